"""The curvature of Cox's partial likelihood in the coefficients."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pygamsel.design import Design
from pygamsel.families.core.risk import RiskCentring
from pygamsel.numerics.gram import Gram


@dataclass(frozen=True)
class PartialCurvature:
    """The sum, over the events, of the covariance of the columns in each one's risk set."""

    design: Design

    @cached_property
    def _columns(self) -> np.ndarray:
        return self.design.matrix()

    def gram(self, eta: np.ndarray) -> Gram:
        centring = self._centring(eta)
        sets, means = centring.sets, centring.means(self._columns)
        expected = centring.risk * sets.spread(1 / centring.totals)
        return Gram(self.design.gram(expected).rows - (means.T * sets.share) @ means, np.zeros(0))

    def drift(self, eta: np.ndarray, matrix: np.ndarray) -> np.ndarray:
        """The gradient in eta of tr(matrix @ gram(eta))."""
        centring = self._centring(eta)
        sets, risk, totals = centring.sets, centring.risk, centring.totals
        means, product = centring.means(self._columns), self._columns @ matrix
        lengths = np.einsum("ij,ij->i", product, self._columns)
        excess = sets.gather(risk * lengths) / totals - 2 * np.einsum(
            "ij,ij->i", means @ matrix, means
        )
        pull = np.einsum("ij,ij->i", product, sets.spread(means / totals[:, None]))
        return np.asarray(
            risk * (lengths * sets.spread(1 / totals) - sets.spread(excess / totals) - 2 * pull)
        )

    def _centring(self, eta: np.ndarray) -> RiskCentring:
        centring = self.design.family.risk_centring(self.design.response, eta)
        assert centring is not None
        return centring
