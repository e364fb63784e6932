"""Dynamic programming over layers of tasks: a proof if it runs in full, and a beam search if it is cut."""
