"""What `expand=True` adds: hinges and products, and the search for them on arrays."""
