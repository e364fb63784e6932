"""A live run as messages in and messages out, with no sockets and no clock."""
