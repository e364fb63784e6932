"""The line as arrays, and the rules as a compiled step on them."""
