"""Monte Carlo studies. Internal."""
