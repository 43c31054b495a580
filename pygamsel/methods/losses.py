"""A design's loss as the compiled descent methods see it, on all rows or on a training set."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pygamsel.design import Design
from pygamsel.errors import GAMError
from pygamsel.methods.irls import null_coefficients
from pygamsel.methods.workspace import LeastSquares, Workspace
from pygamsel.numerics.gram import Gram
from pygamsel.numerics.likelihood import LEAST_SQUARES, Likelihood


def compiled_likelihood(design: Design) -> Likelihood:
    """At scale 1, so that its score is the family's."""
    family, response = design.family, design.response
    likelihood = Likelihood.of(family.name, family.link, response.y, response.weights)
    theta = getattr(family, "theta", None)
    return likelihood._replace(dispersion=np.array([1 / theta if theta else 1.0]))


@dataclass(frozen=True)
class Loss:
    design: Design
    workspace: Workspace
    likelihood: Likelihood
    start: np.ndarray  # the intercept model
    level: np.ndarray  # what coefficients here lack of the design's
    mass: float  # the information in all rows under the intercept model
    spread: float  # the working residuals' root mean square there
    squares: LeastSquares | None = None
    held_squares: LeastSquares | None = None  # on cross-products: those of the other rows
    held: np.ndarray | None = None  # the other rows

    @classmethod
    def of(cls, design: Design) -> Loss:
        family, response, zeros = design.family, design.response, np.zeros(design.size)
        if not family.is_least_squares:
            return cls._on_rows(design, Workspace.of_rows(design))
        squares, mass = LeastSquares.of(design), float(response.weights.sum())
        level = np.concatenate([[squares.level], zeros[1:]])
        likelihood = Likelihood(LEAST_SQUARES, squares.target, np.zeros(0))
        spread = np.sqrt(squares.total / mass)
        return cls(design, squares.workspace, likelihood, zeros, level, mass, spread, squares)

    @classmethod
    def _on_rows(cls, design: Design, workspace: Workspace) -> Loss:
        family, response = design.family, design.response
        if family.estimates_shape:
            raise GAMError("This method needs theta: pass family=NegativeBinomial(theta=...).")
        score, information = family.working(response, family.null_predictor(response))
        mass = float(information.sum())
        spread = np.sqrt(np.sum(score**2 / information) / mass)
        likelihood, start = compiled_likelihood(design), null_coefficients(design)
        return cls(design, workspace, likelihood, start, np.zeros(design.size), mass, spread)

    @property
    def is_exact(self) -> bool:
        return self.squares is not None

    @property
    def work(self) -> float:
        """Multiplications in a pass over all columns, roughly."""
        return float(self.workspace.columns.matrix.size + 100 * len(self.design.blocks))

    def linear(self, coef: np.ndarray) -> np.ndarray:
        """The vector that the kernels keep current: a residual, or the predictor."""
        if self.squares is not None:
            return self.squares.residual(coef)
        return self.workspace.product(coef) + self.design.response.offset

    def deviance(self, coef: np.ndarray, held_out: bool = False) -> np.ndarray:
        """For each row of `coef`: on all rows, or on those held out."""
        if (squares := self.held_squares if held_out else self.squares) is not None:
            return squares.residual_squares(coef)
        rows = self.held if held_out and self.held is not None else slice(None)
        family, response = self.design.family, self.design.response.take(rows)
        return np.array([family.deviances(response, self.linear(b)[rows]).sum() for b in coef])

    def hold_out(self, held: Sequence[np.ndarray]) -> list[Loss]:
        """The loss without each of these sets of rows."""
        design, weights = self.design, self.design.response.weights
        shares = [1 - weights[rows].sum() / weights.sum() for rows in held]
        if self.squares is None or self.workspace.columns.on_rows:
            # The rows stay where they are, with weight zero.
            whole = (
                self if self.squares is None else self._on_rows(design, Workspace.of_rows(design))
            )
            losses = []
            for rows, share in zip(held, shares, strict=True):
                kept = whole.likelihood.weights.copy()
                kept[rows] = 0
                likelihood = whole.likelihood._replace(weights=kept)
                losses.append(
                    replace(whole, likelihood=likelihood, mass=share * whole.mass, held=rows)
                )
            return losses
        columns, losses = self.workspace.columns, []
        for part, rows, share in zip(
            self.squares.on_subsets(design, held), held, shares, strict=True
        ):
            other = part.workspace.columns
            gram = Gram(columns.matrix, columns.tail) - Gram(other.matrix, other.tail)
            workspace, target = Workspace.of_gram(design, gram), self.squares.target - part.target
            rest = LeastSquares(workspace, target, self.squares.total - part.total, part.level)
            likelihood = self.likelihood._replace(y=target)
            changes = {
                "squares": rest,
                "held_squares": part,
                "held": rows,
                "mass": share * self.mass,
            }
            losses.append(replace(self, workspace=workspace, likelihood=likelihood, **changes))  # type: ignore[arg-type]
        return losses
