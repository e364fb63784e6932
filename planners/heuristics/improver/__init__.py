"""Removing a few jobs from a plan and putting them back."""
