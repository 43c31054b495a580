"""A whole fit by REML, and the steps that other methods take with it.

`estimator` is the whole fit. `outer` says where `fitting.laplace` starts and how far it goes, and
`verdicts` are read off the optimum. `partitioned` fits rows in partitions, and `profile` finds one
further number around a fit. `evidence` and `refit` apply it to what another method has selected.

The notation is that of `fitting.laplace`.
"""
