"""Arrays in, arrays out. Internal."""
