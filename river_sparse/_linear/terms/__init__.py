"""What `expand=True` adds: hinges and products, the search that finds them, and their values."""
