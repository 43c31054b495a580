"""Isotropic thin plate surfaces: `s(x, z)`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pygamsel.formula import Values
from pygamsel.numerics.banded import Banded
from pygamsel.terms.bases.radial import MAX_KNOTS, distinct_points, monomials
from pygamsel.terms.bases.recipe import Recipe
from pygamsel.terms.bases.thin_plate import THIN_PLATE_COLUMNS, ThinPlate, thin_plate
from pygamsel.terms.rows import TrainingRows, floats
from pygamsel.terms.smooths.space import Space
from pygamsel.terms.term import Basis

RADIAL_COLUMNS = {count: THIN_PLATE_COLUMNS[count - 1] for count in (2, 3)}  # by variables
_STEP = 1e-5


@dataclass(frozen=True)
class SurfaceBasis(Basis):
    """Outside the box from `low` to `high` it follows the tangent at the nearest point."""

    variables: tuple[str, ...]
    origin: np.ndarray
    low: np.ndarray  # less the origin and over the plate's scale, as `high` is
    high: np.ndarray
    plate: ThinPlate

    def evaluate(self, values: Mapping[str, Values]) -> Banded:
        points = self._points(values)
        inside = points.clip(self.low, self.high)
        matrix = self.plate.evaluate(inside)
        distance = np.linalg.norm(points - inside, axis=1, keepdims=True)
        if (out := distance[:, 0] > 0).any():
            edge, step = inside[out], (points - inside)[out] * (_STEP / distance[out])
            rise = self.plate.evaluate(edge + step) - self.plate.evaluate(edge - step)
            matrix[out] += rise * distance[out] / (2 * _STEP)
        return Banded.from_dense(matrix)

    def extrapolates(self, values: Mapping[str, Values]) -> bool:
        points = self._points(values)
        return bool(np.any((points < self.low - 1e-9) | (points > self.high + 1e-9)))

    def _points(self, values: Mapping[str, Values]) -> np.ndarray:
        points = np.column_stack([floats(values, name) for name in self.variables])
        return np.asarray((points - self.origin) / self.plate.scale)


def surface_space(recipe: Recipe, rows: TrainingRows) -> Space:
    dimension = len(recipe.variables)
    if str(recipe.bs or "tp") != "tp":
        raise recipe.error("a smooth of several variables has bs='tp'. Use te() for other bases.")
    order = recipe.order(dimension, 2, 4)
    products = monomials(dimension, order)
    free = len(products)
    size = recipe.size(free + 1, free + RADIAL_COLUMNS[dimension])
    points = recipe.points()
    origin = points[0] + rows.shares @ (points - points[0])
    ranges = np.ptp(points, axis=0)
    if not ranges.all():
        raise recipe.error(f"{recipe.variables[ranges.argmin()]} is constant. Leave it out.")
    scale = float(ranges.max())
    knots = _knots(recipe, points)
    notes = [recipe.shortfall(len(knots), size)]
    if scale > 20 * ranges.min():
        notes.append(
            f"{recipe.label} takes its variables to share one unit, but their ranges differ"
            f" {scale / ranges.min():.0f}-fold. te() does not depend on units."
        )
    plate = thin_plate((knots - origin) / scale, scale, order, min(size, len(knots)))
    box = ((edge - origin) / scale for edge in (points.min(axis=0), points.max(axis=0)))
    identity = np.eye(free + plate.weights.shape[1])
    lines = {
        tuple(recipe.variables[axis] for axis in axes): column * scale ** len(axes)
        for axes, column in zip(products, identity, strict=False)
    }
    basis = SurfaceBasis(recipe.variables, origin, next(box), next(box), plate)
    note = " ".join(filter(None, notes)) or None
    return Space(basis, lines.pop(()), lines, identity[:, free:], note=note)


def _knots(recipe: Recipe, points: np.ndarray) -> np.ndarray:
    """The distinct points, or a fixed sample of them that does not depend on their order."""
    given = recipe.knot_points(4, MAX_KNOTS)
    distinct = distinct_points((points if given is None else given)[:, ::-1])[0][:, ::-1]
    if len(distinct) <= MAX_KNOTS:
        return distinct
    return distinct[np.random.default_rng(0).choice(len(distinct), MAX_KNOTS, replace=False)]
