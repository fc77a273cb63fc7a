"""Decompositions of a gap between two groups, one method a file. Internal."""
