"""The fit on the support, frozen: to read, to ship, and to run elsewhere."""
