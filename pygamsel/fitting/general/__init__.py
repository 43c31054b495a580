"""REML beyond the exponential family: several predictors, and constants beside the lambdas.

`estimator` is the whole fit. `outer` chooses the smoothing parameters and the family's `constants`
around the penalised `mode`. `profile` finds one further number around a classical fit: Tweedie's
power, or the errors' autocorrelation. The notation is that of `fitting.reml`.
"""
