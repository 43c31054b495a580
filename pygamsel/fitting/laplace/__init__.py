"""Smoothing parameters by Laplace's approximation, for `fitting.reml` and for `pygamsel.mgcv`.

======================  ===========================================================================
`losses`, `columns`     the deviance of any family, over banded, dense or wide products
`penalties`             the penalty S, as a function of the log smoothing parameters rho
`mode`                  the coefficients that minimise the deviance plus b'Sb
`criteria`              REML, ML, GCV and UBRE at a mode, with their `derivatives`
`search`                their minimum over rho; `mgcv_search` takes mgcv's steps to it instead
`rounds`                reweighting around the search, with a step in the family's `shapes`
`posterior`             covariance, degrees of freedom and `significance` at the minimum
======================  ===========================================================================

The weights change with rho, and there are three ways to allow for that. `rounds` does to first
order, which takes few passes over the rows and keeps a large random effect a diagonal. An
`ExactMode` does to second order, by the `motion` of a dense X'WX. `performance` does not.

Notation: A = X'WX + S is the penalised information and V its inverse. The parameters are the finite
entries of rho and then any shapes, and J = d coef / d parameters.
"""
