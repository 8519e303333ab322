"""The experts that are fitted, from time to time, on a history of the latest rows."""
