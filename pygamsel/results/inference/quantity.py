"""What is predicted or averaged: a function of the predictors and of a family's constants."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pygamsel.errors import GAMError, unknown
from pygamsel.families import Family
from pygamsel.families.core.links import Link
from pygamsel.fitting.uncertainty import Draws, Normal, Uncertainty
from pygamsel.results.inference.new_rows import PredictedRows
from pygamsel.results.state.fit import Fit, mean_at
from pygamsel.results.state.joint_draws import JointDraws

_DIFFERENCE = 1e-4
_OF_PROBABILITIES = ("logit", "probit", "cloglog", "cauchit")


def check_which(fit: Fit, which: str, choices: tuple[str, ...] = ("mean", "linear")) -> None:
    """It must be one of the choices, or a parameter of the family."""
    choices = tuple(dict.fromkeys([*choices, *fit.structure.family.parameter_links]))
    if not isinstance(which, str) or which not in choices:
        raise unknown("value of which:", which, choices)


@dataclass(frozen=True)
class Quantity:
    """`which` of a fit. Arrays of predictors have a row a predictor, results a row an output."""

    fit: Fit
    which: str

    def __post_init__(self) -> None:
        check_which(self.fit, self.which)

    @property
    def family(self) -> Family:
        return self.fit.structure.family

    @property
    def outputs(self) -> dict[str, tuple[Any, ...]]:
        """Under a heading, the classes or the predictors, if there are several."""
        if self.which == "mean" and self.family.classes:
            return {"class": self.family.classes}
        is_several = self.which == "linear" and self.fit.structure.n_predictors > 1
        return {"predictor": self.family.predictors} if is_several else {}

    @property
    def names(self) -> list[Any]:
        """Of the outputs, if there are several."""
        return [name for names in self.outputs.values() for name in names]

    @property
    def width(self) -> int:
        return len(self.names) or 1

    @property
    def follows_one_predictor(self) -> bool:
        """Whether each output is a monotone function of one predictor, and of no constant."""
        if self.which == "mean":
            return self.family.mean_is_inverse_link
        return self.which == "linear" or self.which in self.family.predictors

    @property
    def link(self) -> Link:
        """From its range to the whole line, on which normal limits are found."""
        if self.which == "linear":
            return Link("identity")
        family = self.family
        name = family.parameter_links.get(self.which, family.link)
        is_further = self.which in family.further_parameters and name in _OF_PROBABILITIES
        return Link("logit" if family.classes or is_further else name)

    @property
    def is_probability(self) -> bool:
        is_chance = self.which == "mean" and self.family.gives_probabilities
        return is_chance or self.link.name in _OF_PROBABILITIES

    @property
    def is_linear(self) -> bool:
        return self.which == "linear" or self.family.is_least_squares

    @property
    def label(self) -> str:
        family, structure = self.family, self.fit.structure
        response = structure.spec.response_text
        if self.which != "mean":
            names = {"linear": "linear predictor", "zero": "probability of an extra zero"}
            return names.get(self.which, f"{self.which} of {response}")
        if family.gives_probabilities:
            event = "" if structure.event in (None, "True") else f" = {structure.event}"
            return f"P({response}{event})"
        return family.describe_mean(response)

    def check_comparable(self, comparison: str, averages: np.ndarray) -> None:
        if comparison == "odds_ratio" and not self.is_probability:
            raise GAMError(f"An odds ratio needs a probability, which {self.label} is not.")
        if comparison == "ratio" and (averages <= 0).any():
            raise GAMError(
                f"A ratio needs positive averages, but one of {self.label} is {averages.min():.4g}."
                ' Use comparison="difference".'
            )

    def labelled(self, values: np.ndarray, index: pd.Index) -> pd.Series | pd.DataFrame:
        if self.names:
            return pd.DataFrame(values.T, index, self.names)
        return pd.Series(values.ravel(), index)

    def predicted(self, rows: PredictedRows) -> np.ndarray:
        """`value` at the estimate, or for a probability perhaps its posterior mean."""
        if self.which == "mean":
            return np.atleast_2d(mean_at(self.fit, rows.values, rows.eta.ravel()))
        return self.value(rows.eta)

    def value(self, eta: np.ndarray, family: Family | None = None) -> np.ndarray:
        family = family or self.family
        if self.which == "linear":
            return eta
        if self.which == "mean":
            return np.atleast_2d(family.mean(eta.ravel()))
        return family.parameters(eta.ravel())[self.which][None]

    def slopes(self, eta: np.ndarray) -> np.ndarray:
        """Predictors x outputs x rows."""
        if self.which == "linear":
            return np.eye(len(eta))[:, :, None] * np.ones(eta.shape[1])
        if self.which == "mean" and len(eta) == 1 and self.follows_one_predictor:
            return np.where(np.isnan(eta), np.nan, self.family.link_function.slope(eta))[None]
        steps = _DIFFERENCE * (np.abs(eta) + (self.family.link not in ("inverse", "sqrt")))
        moves = np.eye(len(eta))[:, :, None] * steps
        changes = np.array([self.value(eta + x) - self.value(eta - x) for x in moves])
        return np.asarray(changes / (2 * steps[:, None]))

    def drawn(self, eta: np.ndarray) -> np.ndarray:
        """`value` with a last axis of draws, each under its own constants."""
        return self.draws.apply(self.value, eta)

    @cached_property
    def draws(self) -> JointDraws:
        assert self.fit.uncertainty is not None
        return JointDraws.of(self.fit.structure, self.fit.solution, self.fit.uncertainty)

    # The uncertain constants, which follow the coefficients in a gradient

    @property
    def estimate(self) -> np.ndarray:
        return np.r_[self.fit.solution.coef, self._constants(self.family)]

    @cached_property
    def uncertainty(self) -> Uncertainty | None:
        """Of `estimate`."""
        own, free = self.fit.uncertainty, self.fit.solution.free
        if own is None or not len(self._constants(self.family)):
            return own
        if isinstance(own, Draws):
            constants = np.transpose([self._constants(x) for x in self.draws.families])
            return Draws(np.vstack([own.coef, constants]))
        root, extra = own.root, own.extra
        if isinstance(free, Normal):
            root, extra = np.vstack([root, free.root]), np.r_[extra, free.extra]
        errors = self.family.calibration[1]
        root = np.vstack([root, np.zeros((len(errors), root.shape[1]))])
        return Normal(root, np.r_[extra, errors**2], own.df)

    def constant_slopes(self, eta: np.ndarray) -> list[np.ndarray]:
        """For each constant, outputs x rows."""
        centre = self._constants(self.family)
        return [
            (self.value(eta, self._at(centre + x)) - self.value(eta, self._at(centre - x)))
            / (2 * _DIFFERENCE)
            for x in _DIFFERENCE * np.eye(len(centre))
        ]

    def _constants(self, family: Family) -> np.ndarray:
        return np.r_[[] if self.fit.solution.free is None else family.free, family.calibration[0]]

    def _at(self, constants: np.ndarray) -> Family:
        free, calibration = np.split(constants, [len(constants) - len(self.family.calibration[0])])
        family = self.family.with_calibration(calibration)
        return family.with_free(free) if len(free) else family
