"""The head for a stream with one score, for numbers and two classes. Start at `head`."""
