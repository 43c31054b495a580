"""Families outside the exponential one: those with several predictors, or shapes of any number."""
