"""The validated scenario and its parts."""
