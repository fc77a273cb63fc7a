"""Propensity scores: fitting, nesting, trimming and judging them. Internal."""
