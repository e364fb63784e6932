"""The books and the decisions, with no I/O and no clock."""
