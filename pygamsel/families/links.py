"""Link functions: statsmodels' own, kept within the range where they are accurate."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

# name: the class in statsmodels, and the bounds of the linear predictor
_LINKS = {
    "identity": ("Identity", -np.inf, np.inf),
    "log": ("Log", -200.0, 200.0),
    "logit": ("Logit", -34.0, 34.0),
    "probit": ("Probit", -8.0, 8.0),
}


@cache
def _from_statsmodels(name: str) -> Any:
    from statsmodels.genmod.families import links

    return getattr(links, _LINKS[name][0])()


def link_name(link: object) -> str:
    """Our name for a link that is given by name or as a statsmodels object."""
    if isinstance(link, str):
        return link.lower()
    given = type(link).__name__.lower()
    return next((name for name, entry in _LINKS.items() if entry[0].lower() == given), given)


@dataclass(frozen=True)
class Link:
    name: str

    def __call__(self, mean: np.ndarray) -> np.ndarray:
        if self.name == "log":  # statsmodels' clips at 2e-16, which would depend on units
            return np.log(mean)
        return np.asarray(_from_statsmodels(self.name)(mean))

    def inverse(self, eta: np.ndarray) -> np.ndarray:
        return np.asarray(_from_statsmodels(self.name).inverse(self._bounded(eta)))

    def slope(self, eta: np.ndarray) -> np.ndarray:
        """d mean / d eta."""
        if self.name == "identity":
            return np.ones_like(eta)
        return np.asarray(_from_statsmodels(self.name).inverse_deriv(self._bounded(eta)))

    def _bounded(self, eta: np.ndarray) -> np.ndarray:
        return np.clip(eta, *_LINKS[self.name][1:])
