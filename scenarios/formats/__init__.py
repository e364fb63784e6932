"""Files, read into plain data and written from it."""
