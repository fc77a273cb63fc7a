"""Bounds on a treatment's effect, one method a file. Internal."""
