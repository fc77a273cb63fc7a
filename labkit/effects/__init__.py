"""Point estimates of a treatment's effect, one method a file. Internal."""
