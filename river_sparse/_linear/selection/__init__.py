"""Which terms a formula holds, their weights and their errors. It takes arrays, and no model."""
