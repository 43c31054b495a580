"""From averages to the numbers of a table: an estimate, its limits, and the evidence for it."""

from __future__ import annotations

import numpy as np

from pygamsel.families.core.links import Link
from pygamsel.fitting.uncertainty import Draws, Normal
from pygamsel.results.inference.hypotheses import two_sided
from pygamsel.results.inference.quantity import Quantity
from pygamsel.results.marginal.averaging import Averages, terms_reading

COMPARISONS = {"difference": Link("identity"), "ratio": Link("log"), "odds_ratio": Link("logit")}
_EDGE = 1e-15

Numbers = dict[str, np.ndarray]


def of_predictions(quantity: Quantity, averages: Averages, alpha: float) -> Numbers:
    """Normal limits are found on the link's scale, so that they stay in the quantity's range."""
    link, value, uncertainty = quantity.link, averages.value.ravel(), quantity.uncertainty
    spread = averages.spread.reshape(len(value), -1)
    if isinstance(uncertainty, Draws):
        draws = _inside(spread, Link("logit") if quantity.is_probability else link)
        return _numbers(value, *_from_draws(draws, alpha))
    if uncertainty is None:
        return _numbers(value, *np.full((3, len(value)), np.nan))
    centre = link(_inside(value, link))
    slope = link.slope(centre)
    error, *limits = uncertainty.bands(spread / slope[:, None], centre, alpha)
    return _numbers(value, error * np.abs(slope), *np.sort(link.inverse(np.array(limits)), axis=0))


def of_change(
    quantity: Quantity,
    before: Averages,
    after: Averages,
    column: str,
    comparison: str,
    alpha: float,
) -> Numbers:
    """A ratio is a difference of logarithms, and gets its limits and its test as one."""
    quantity.check_comparable(comparison, np.array([before.value, after.value]))
    link, uncertainty = COMPARISONS[comparison], quantity.uncertainty
    back = Link("identity" if comparison == "difference" else "log")
    change = _on_scale(after, link, quantity) - _on_scale(before, link, quantity)
    centre = change.value.ravel()
    value, spread = back.inverse(centre), change.spread.reshape(len(centre), -1)
    if isinstance(uncertainty, Normal):
        error, *limits = uncertainty.bands(spread, centre, alpha)
        p_value = two_sided(centre / np.where(error > 0, error, np.nan), uncertainty.df)
        numbers = _numbers(value, error * back.slope(centre), *map(back.inverse, limits))
        return numbers | {"p_value": p_value}
    if uncertainty is None:
        return _numbers(value, *np.full((3, len(value)), np.nan))
    spread[:, _draws_without(quantity, column)] = 0  # or rounding would give them a sign
    return _numbers(value, *_from_draws(back.inverse(spread), alpha))


def _draws_without(quantity: Quantity, column: str) -> np.ndarray:
    """For each draw, whether all terms that read the column are out."""
    structure, draws = quantity.fit.structure, quantity.uncertainty
    assert isinstance(draws, Draws)
    offsets = (text for spec in structure.specs for text in spec.offsets)
    is_out = np.full(draws.coef.shape[1], column not in structure.columns_of(offsets))
    for t in terms_reading(structure, {column}):
        is_out &= ~draws.coef[structure.span(t)].any(axis=0)
    return is_out


def _on_scale(averages: Averages, link: Link, quantity: Quantity) -> Averages:
    value = link(_inside(averages.value, link))
    if isinstance(quantity.uncertainty, Draws):
        return Averages(value, link(_inside(averages.spread, link)))
    return Averages(value, averages.spread / link.slope(value)[..., None])


def _inside(values: np.ndarray, link: Link) -> np.ndarray:
    if link.name == "identity":
        return values
    is_bounded = link.name not in ("log", "inverse", "sqrt")
    return values.clip(np.finfo(float).tiny, 1 - _EDGE if is_bounded else np.inf)


def _from_draws(draws: np.ndarray, alpha: float) -> list[np.ndarray]:
    return [draws.std(axis=1, ddof=1), *np.quantile(draws, [alpha / 2, 1 - alpha / 2], axis=1)]


def _numbers(*columns: np.ndarray) -> Numbers:
    return dict(zip(("estimate", "se", "lower", "upper"), columns, strict=True))
