"""The columns of a parametric term."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from pygamsel.errors import GAMError
from pygamsel.formula import backend
from pygamsel.formula.data.levels import lookalike_hint
from pygamsel.formula.data.values import Factor, Numeric, Values
from pygamsel.formula.frame import ModelFrame
from pygamsel.formula.parse.specials import SMOOTHS
from pygamsel.formula.specs import TermSpec

MAX_COLUMNS = 5000


@dataclass(frozen=True)
class ParametricCoding:
    """How one parametric term turns its variables into named columns.

    Examples
    --------
    >>> from pygamsel.formula import model_frame
    >>> frame = model_frame("y ~ g", {"y": [1, 2, 3], "g": ["a", "b", "c"]})
    >>> coding = ParametricCoding.learn(frame.spec.terms[0], frame)
    >>> coding.names
    ('g[T.b]', 'g[T.c]')
    >>> coding.matrix(frame.values)
    array([[0., 0.],
           [1., 0.],
           [0., 1.]])
    """

    label: str
    names: tuple[str, ...]
    variables: tuple[str, ...]
    contrasts: tuple[np.ndarray | None, ...]  # a row for each level; None for numbers

    @classmethod
    def learn(cls, spec: TermSpec, frame: ModelFrame) -> ParametricCoding:
        """Code each factor by contrasts if the model holds the term without it, else by dummies."""
        contrasts: list[np.ndarray | None] = []
        pieces = []
        for text in spec.variables:
            values = frame.values[text]
            if isinstance(values, Numeric):
                matrix, suffixes = None, list(values.suffixes or [""])
            elif _has_margin(spec, text, frame):
                matrix, suffixes = _contrast(text, values, frame)
            else:
                matrix, suffixes = np.eye(len(values.levels)), [f"[{x}]" for x in values.levels]
            name = spec.label if len(spec.variables) == 1 else text
            contrasts.append(matrix)
            pieces.append([name + suffix for suffix in suffixes])
        if (width := math.prod(map(len, pieces))) > MAX_COLUMNS:
            raise GAMError(
                f"{spec.label} has {width:,} columns, and the limit is {MAX_COLUMNS:,}. "
                "Use re() for factors with many levels."
            )
        # The first variable varies fastest, as in R and patsy.
        names = (":".join(parts[::-1]) for parts in itertools.product(*pieces[::-1]))
        return cls(spec.label, tuple(names), spec.variables, tuple(contrasts))

    def matrix(self, values: Mapping[str, Values]) -> np.ndarray:
        """A new array with a column for each name. A row with a missing input is NaN."""
        result, *others = (
            self._columns(text, values[text], contrast)
            for text, contrast in zip(self.variables, self.contrasts, strict=True)
        )
        for columns in others:
            shape = len(result), columns.shape[1] * result.shape[1]
            result = (columns[:, :, None] * result[:, None, :]).reshape(shape)
        return result

    def _columns(self, text: str, values: Values, contrast: np.ndarray | None) -> np.ndarray:
        if isinstance(values, Numeric):
            return np.array(values.values if values.values.ndim == 2 else values.values[:, None])
        assert contrast is not None
        if (values.codes == Factor.UNSEEN).any():
            level = f"the level {values.unseen[0]!r}" if values.unseen else "a level"
            known = ", ".join(map(repr, values.levels[:10])) + ", ..." * (len(values.levels) > 10)
            raise GAMError(
                f"The term {self.label} meets {level} of {text}, which the training data did not "
                f"have. Its levels are {known}.{lookalike_hint(values)}"
            )
        columns = contrast[values.codes]
        columns[values.codes == Factor.MISSING] = np.nan
        return columns


def _contrast(text: str, factor: Factor, frame: ModelFrame) -> tuple[np.ndarray, list[str]]:
    contrast = frame.variables[text].state.get("contrast")
    if contrast is None or len(factor.levels) == 1:
        return np.eye(len(factor.levels))[:, 1:], [f"[T.{level}]" for level in factor.levels[1:]]
    try:
        return backend.contrast_matrix(contrast, factor.levels)
    except (IndexError, TypeError, ValueError) as error:
        levels = ", ".join(map(repr, factor.levels[:10]))
        raise GAMError(f"Cannot code {text}, with levels {levels}: {error}.") from None


def _has_margin(spec: TermSpec, factor: str, frame: ModelFrame) -> bool:
    """Whether the intercept, a smooth or an earlier term spans `spec` without `factor`."""
    margin = set(spec.variables) - {factor}
    if not margin and frame.spec.intercept:
        return True
    # Summing over a factor's levels removes it from a term; a number cannot be removed so.
    return any(
        margin <= other and all(isinstance(frame.values[x], Factor) for x in other - margin)
        for other in _spanned_before(spec, frame)
    )


def _spanned_before(spec: TermSpec, frame: ModelFrame) -> Iterator[set[str]]:
    """The products of variables that other terms hold. Lower orders come first, as in R."""
    order, is_earlier = len(spec.variables), True
    for term in frame.spec.terms:
        variables = term.variables
        if term.label == spec.label:
            is_earlier = False
        elif term.kind == "parametric":
            if len(variables) < order or (len(variables) == order and is_earlier):
                yield set(variables)
        elif term.kind in SMOOTHS:
            every = range(1, len(variables) + 1)
            sizes = {"s": [1], "te": every, "t2": every, "ti": [len(variables)]}
            if any(isinstance(frame.values[name], Factor) for name in variables):
                continue  # its curves are deviations, or penalised throughout
            for size in sizes[term.kind]:
                for product in itertools.combinations(variables, size):
                    yield {*product, term.by} if term.by else set(product)
