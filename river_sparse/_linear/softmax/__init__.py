"""The head with a score for each class. All classes are fitted together."""
