"""Names, numbers and units as people write them, and how to say what is wrong with one."""
