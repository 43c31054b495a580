"""Smoothing parameters by Newton's method on the exact criterion (Wood 2011).

Unlike `fitting.reml` it takes penalties that no basis makes diagonal, and no parameter ever becomes
infinite. All columns are factorised together. `pygamsel.mgcv` fits with it.

A `losses.Loss` and `penalties.Penalties` give a `mode.Mode` at each value of the parameters, which
are the log smoothing parameters rho and then the family's shapes. The `criteria` are made of its
`jets.Jet`s, and `search` minimises one.

Notation: A = X'WX + S, V is its inverse, and J = d coef / d parameters.
"""
