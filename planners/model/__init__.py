"""The rulebook: states, actions, and what they cost, in plain Python."""
