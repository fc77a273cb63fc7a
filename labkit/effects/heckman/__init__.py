"""Heckman's selection model: the public call, its two estimators and its marginal effects."""
