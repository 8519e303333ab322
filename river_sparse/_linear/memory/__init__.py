"""What a linear model remembers of its rows, whatever its labels are. Start at `memory`."""
