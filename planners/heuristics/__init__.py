"""Planners that find good plans and prove nothing."""
