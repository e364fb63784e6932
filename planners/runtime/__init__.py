"""What a search runs on: its budget, and compiled, cached kernels."""
