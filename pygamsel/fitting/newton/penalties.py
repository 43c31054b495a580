"""For `mgcv.layout`."""

from pygamsel.fitting.laplace.penalties import Penalties

__all__ = ["Penalties"]
