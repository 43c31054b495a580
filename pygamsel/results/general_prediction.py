"""What `get_prediction` returns for a general family."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import pandas as pd

from pygamsel.errors import GAMError
from pygamsel.families import Multinomial, StudentT
from pygamsel.families.general.base import GeneralFamily
from pygamsel.families.general.categories import Categorical
from pygamsel.results.inference.bands import sum_bands
from pygamsel.results.inference.observations import simulate_general, simulation_count
from pygamsel.results.inference.predict import quantity
from pygamsel.results.prediction import Prediction
from pygamsel.results.state.coefficients import check_alpha
from pygamsel.results.state.joint_draws import JointDraws
from pygamsel.results.state.term_sum import TermSum


class GeneralPrediction(Prediction):
    """Limits are exact for what follows from one predictor, and else come from joint draws.

    For classes or several predictors, each array has a further axis after that of the rows, and
    `summary_frame` has a group of columns for each.
    """

    @property
    def _family(self) -> GeneralFamily:
        assert isinstance(self._fit.structure.family, GeneralFamily)
        return self._fit.structure.family

    def _quantity(self, family: GeneralFamily, eta: np.ndarray) -> np.ndarray:
        return quantity(family, eta, self._which)

    @property
    def _eta(self) -> np.ndarray:
        return np.asarray(self._value + self._offset)

    @cached_property
    def predicted_mean(self) -> np.ndarray:
        """What `predict` gives."""
        if self._which == "mean":
            return np.asarray(super().predicted_mean.T)
        return self._quantity(self._family, self._eta).T

    @property
    def se_mean(self) -> np.ndarray:
        """The standard error, or posterior standard deviation, of each prediction."""
        return np.asarray(self._bands_at(next(iter(self._bands), 0.05))[0].T)

    def conf_int(self, alpha: float = 0.05, *, obs: bool = False) -> np.ndarray:
        """Lower and upper limits, on the last axis. With `obs` they are for a new response."""
        if not obs:
            return np.asarray(self._bands_at(alpha)[1:].T)
        check_alpha(alpha)
        if self._which != "mean" or isinstance(self._family, Multinomial):
            raise GAMError('Limits for a new response need which="mean", and an ordered response.')
        out, tails = np.empty((2, len(self._index))), [alpha / 2, 1 - alpha / 2]
        repeats = -(-simulation_count(alpha) // len(self._draws.families))
        arguments = self._values, self._eta, self._weights, repeats, np.random.default_rng(0)
        for rows, y in simulate_general(self._fit, self._draws, *arguments):
            out[:, rows] = np.quantile(y, tails, axis=0, method="inverted_cdf")
        return out.T

    def summary_frame(self, alpha: float = 0.05, *, obs: bool = True) -> pd.DataFrame:
        """As for other families."""
        if self.predicted_mean.ndim == 1:
            return super().summary_frame(alpha, obs=obs)
        family, limits = self._family, self.conf_int(alpha)
        is_class = self._which == "mean" and isinstance(family, Categorical)
        names = (
            family.classes if isinstance(family, Categorical) and is_class else family.predictors
        )
        table = np.dstack([self.predicted_mean, self.se_mean, limits])
        columns = [names, ["mean", "mean_se", "mean_ci_lower", "mean_ci_upper"]]
        table = table.reshape(len(self._index), 4 * len(names))
        return pd.DataFrame(table, self._index, pd.MultiIndex.from_product(columns))

    @property
    def _has_observations(self) -> bool:
        return self._which == "mean" and not isinstance(self._family, Categorical)

    @cached_property
    def _draws(self) -> JointDraws:
        return JointDraws.of(self._fit.structure, self._fit.solution, self._uncertainty)

    @property
    def _follows_one_predictor(self) -> bool:
        family = self._family
        if self._which != "mean":
            return self._which == "linear" or self._which in family.predictors
        is_skewed = isinstance(family, StudentT) and family.skew is not None
        return not (is_skewed or isinstance(family, Categorical) or "count" in family.predictors)

    def _bands_at(self, alpha: float) -> np.ndarray:
        """Standard errors, lower and upper limits, with the rows last."""
        if alpha not in self._bands:
            check_alpha(alpha)
            find = self._through_link if self._follows_one_predictor else self._from_draws
            self._bands[alpha] = find(alpha)
        return self._bands[alpha]

    def _through_link(self, alpha: float) -> np.ndarray:
        family, structure = self._family, self._fit.structure
        bands = [
            sum_bands(TermSum.everything(structure, k), self._values, x, self._uncertainty, alpha)
            for k, x in enumerate(family.split(self._value))
        ]
        error, lower, upper = np.concatenate(bands, axis=1)
        step = 1e-3  # of a standard error, for the delta method
        above, below = (self._quantity(family, self._eta + x * error) for x in (step, -step))
        limits = (self._quantity(family, x + self._offset) for x in (lower, upper))
        return np.array([np.abs(above - below) / (2 * step), *limits])

    def _from_draws(self, alpha: float) -> np.ndarray:
        out = np.empty((3, *self.predicted_mean.T.shape))
        width = len(out[0]) if out.ndim > 2 else 1
        chunks = self._draws.chunks(
            self._values, self._eta, lambda family, eta, _: self._quantity(family, eta), width
        )
        for rows, draws in chunks:
            out[0][..., rows] = draws.std(axis=0, ddof=1)
            out[1:][..., rows] = np.quantile(draws, [alpha / 2, 1 - alpha / 2], axis=0)
        return out
