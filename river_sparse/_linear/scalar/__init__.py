"""The heads with one score, for numbers and two classes: `stream` and `table`."""
