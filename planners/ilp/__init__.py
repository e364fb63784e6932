"""The integer program. It states the rules by itself, so its agreement with the searches is evidence."""
