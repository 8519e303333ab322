"""The experts that the linear models mix: their roster, and those that learn on every row."""
