"""The vehicle's side of VDA 5050."""
