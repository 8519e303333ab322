"""What each database needs in order to read a cell, to look a key up, and to choose a class."""
