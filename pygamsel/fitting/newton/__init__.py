"""The former place of `fitting.laplace.penalties`."""
