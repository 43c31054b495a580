"""Cross-validation from the raw rows, with one loss for all methods."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pygamsel.errors import GAMError, warn
from pygamsel.families import Family
from pygamsel.fitting.resampling.folds import fold_labels
from pygamsel.fitting.runtime import Runtime
from pygamsel.formula import Factor, ModelFrame
from pygamsel.formula.data.columns import as_pandas
from pygamsel.formula.rows import read_argument, row_labels
from pygamsel.methods import method_class
from pygamsel.model import GAM, gam
from pygamsel.results import GAMResults
from pygamsel.studies.entries import MethodEntry

_NEVER_HELD_OUT = -1


class Validation:
    """A model's data and folds. `keywords` are those of `GAM`."""

    def __init__(
        self,
        formula: str | Sequence[str],
        data: Any,
        family: Any,
        keywords: dict[str, Any],
        folds: Any,
        groups: Any,
        seed: int,
    ) -> None:
        model = GAM(formula, data, family, **keywords)
        self.family, self.seed = model.family, seed
        if self.family.loss == "quasi" and self.family.needs_shape:
            self.family = model.fit("reml", check=False).family  # one power for all methods
        self.table, self.frame = model._data, model._compiled.frame
        self.formulas = [spec.text for spec in (self.frame.spec, *self.frame.further)]
        design, kept = model._compiled.design, self.frame.kept
        self.response = design.response
        # Only what the formula names, since the caller's other variables need not pickle.
        names, context = (
            {*re.findall(r"\w+", " ".join(self.formulas)), *self.frame.table.names},
            keywords["context"],
        )
        self.keywords = keywords | {"context": {x: context[x] for x in names if x in context}}
        self.groups, self.codes = groups, row_labels(groups, "groups", self.table, kept)
        folds = row_labels(folds, "folds", self.table, kept)
        labels = fold_labels(design, folds, self.codes, Runtime(seed).rng())
        self.labels = _without_lone_levels(labels, self.frame)
        self.count = int(self.labels.max()) + 1
        weights = np.ones(design.n) if self.frame.weights is None else self.frame.weights
        self.sizes = np.bincount(self.labels + 1, weights)[1:]
        self.shares = self.sizes / self.sizes.sum()

    def __str__(self) -> str:
        formula = textwrap.shorten("; ".join(self.formulas), 100, placeholder=" ...")
        loss = "cross-validated partial" if self.family.couples_rows else "held-out"
        rows = f"{len(self.labels):,} rows, {self.count} folds"
        return f"{formula}\n{self.family.name}, {rows}; loss is the mean {loss} deviance"

    def fit(self, entry: MethodEntry) -> GAMResults:
        return self._fit(entry, self.table, self.keywords, self.groups)

    def predictor(self, entry: MethodEntry, fold: int) -> np.ndarray:
        """From a fit without this fold: on its rows, or on all where the loss couples them.

        A general family's constants differ between fits, so it gives each row's deviance instead.
        """
        is_training = self.labels != fold
        rows = self.frame.kept[is_training]
        table, keywords = self.table.take(rows), dict(self.keywords)
        vectors = {
            name: as_pandas(x).iloc[rows].set_axis(table.index)
            for name, x in keywords["context"].items()
            if name in self.frame.table and name not in self.table
        }
        keywords["context"] = keywords["context"] | vectors
        for name in ("weights", "offset"):
            if keywords[name] is not None and not isinstance(keywords[name], str):
                keywords[name] = self._vector(name)[is_training]
        fit = self._fit(
            entry, table, keywords, None if self.codes is None else self.codes[is_training]
        )
        scored = ~is_training | self.family.couples_rows
        offset = None if keywords["offset"] is None else self._vector("offset")[scored]
        eta = fit.predict(self.frame.table.take(scored), "linear", offset).to_numpy()
        if not self.family.is_general:
            return eta
        if fit.family.classes != self.family.classes:
            raise GAMError(
                "A fold holds all rows of a class. Use more folds, or merge rare classes."
            )
        return -2 * fit.family.log_likelihoods(self.response.take(scored), eta.T.ravel(), 1.0)

    def losses(self, predictors: Mapping[str, list[np.ndarray]]) -> dict[str, np.ndarray]:
        """Each method's mean deviance in each fold, from its `predictor`s."""
        family = self._with_common_shape(predictors)
        return {
            label: np.array([self._deviance(family, *x) for x in enumerate(etas)]) / self.sizes
            for label, etas in predictors.items()
        }

    def _fit(
        self, entry: MethodEntry, table: Any, keywords: dict[str, Any], groups: Any
    ) -> GAMResults:
        options = {"seed": self.seed, "n_jobs": 1, "progress": False, "check": False}
        own = {"groups": groups} if "groups" in method_class(entry.method).row_options else {}
        own |= entry.options
        return gam(self.formulas, table, self.family, entry.method, **keywords, **options, **own)

    def _vector(self, name: str) -> np.ndarray:
        return read_argument(self.keywords[name], name, self.table)[1].values[self.frame.kept]

    def _with_common_shape(self, predictors: Mapping[str, list[np.ndarray]]) -> Family:
        """Deviances at different shapes do not compare. This one suits the median prediction."""
        if not self.family.needs_shape or not predictors:
            return self.family
        rows = np.concatenate([np.flatnonzero(self.labels == k) for k in range(self.count)])
        eta = np.nanmedian([np.concatenate(etas) for etas in predictors.values()], axis=0)
        return self.family.with_shape(self.family.fit_shape(self.response.take(rows), eta))

    def _deviance(self, family: Family, fold: int, eta: np.ndarray) -> float:
        held = self.labels == fold
        if family.is_general:
            return float(eta.sum())
        if not family.couples_rows:
            with np.errstate(all="ignore"):  # the caller reports a loss that is not finite
                return float(family.deviances(self.response.take(held), eta).sum())
        # Verweij and van Houwelingen: what the fold adds to the partial likelihood.
        whole = family.log_likelihoods(self.response, eta, 1.0).sum()
        rest = family.log_likelihoods(self.response.take(~held), eta[~held], 1.0).sum()
        return float(-2 * (whole - rest))


def _without_lone_levels(labels: np.ndarray, frame: ModelFrame) -> np.ndarray:
    """No fit can predict a level that it has not seen, so one found in a single fold stays in."""
    names = [x for term in frame.spec.terms if term.kind == "parametric" for x in term.variables]
    names += [term.by for term in frame.spec.terms if term.by]
    lone, culprits = np.zeros(len(labels), bool), list[str]()
    for name in dict.fromkeys(names):
        if isinstance(factor := frame.values[name], Factor):
            levels = np.unique(np.column_stack([factor.codes, labels]), axis=0)[:, 0]
            if (rows := np.bincount(levels)[factor.codes] == 1).any():
                lone, culprits = lone | rows, [*culprits, name]
    if not culprits:
        return labels
    cause = f"Some levels of {', '.join(culprits)} occur in one fold alone"
    left, renumbered = np.unique(labels[~lone], return_inverse=True)
    if len(left) < 2:
        raise GAMError(f"{cause}, and too few other rows are left. Leave it out, or use re().")
    warn(f"{cause}, so {lone.sum():,} of the rows are always fitted and never scored.")
    labels = np.full(len(labels), _NEVER_HELD_OUT)
    labels[~lone] = renumbered
    return labels
