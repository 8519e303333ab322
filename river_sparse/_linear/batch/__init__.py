"""The head for tables and for many classes: a weighted history, refitted as a mixed model."""
