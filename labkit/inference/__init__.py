"""Influence functions, resampling and intervals. Knows no estimator. Internal."""
