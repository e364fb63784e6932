"""Sockets: the broker, and the connection to it."""
