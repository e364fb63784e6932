"""The Layout Interchange Format."""
