"""The instance formats of the scheduling literature."""
