"""The physical line in SimPy, and the tables of what it did."""
