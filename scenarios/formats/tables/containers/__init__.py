"""The kinds of file that hold sheets. Each is read into the same grid of cells."""
