"""Files, formulas and column roles become checked arrays, once a call. Internal."""
