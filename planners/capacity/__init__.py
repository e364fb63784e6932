"""How many jobs an hour a line can make for ever: the best repeating cycle found, and a bound on any."""
