"""The VDA 5050 interface to a vehicle."""
