"""A sampler's draws: of the coefficients, of predictions, and in ArviZ's form."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pygamsel.errors import GAMError
from pygamsel.families import Family
from pygamsel.fitting.estimate import Chains
from pygamsel.fitting.uncertainty import Draws
from pygamsel.results.inference.bands import check_entries
from pygamsel.results.inference.exclusion import Names, without
from pygamsel.results.inference.new_rows import PredictedRows, weights_of
from pygamsel.results.inference.observations import simulate, unseen_variances
from pygamsel.results.inference.quantity import Quantity, check_which
from pygamsel.results.state.fit import Fit, not_given, with_rows

DRAW_DIMENSIONS = ("chain", "draw")
ARVIZ_NAMES = (*DRAW_DIMENSIONS, "sample", "y")  # its dimensions, and the response


def coefficient_draws(fit: Fit) -> pd.DataFrame:
    chains, coefficients = _chains(fit, "posterior()"), fit.coefficients
    assert isinstance(coefficients.uncertainty, Draws)
    draws = np.where(np.isnan(coefficients.values), np.nan, coefficients.uncertainty.coef.T)
    family = fit.structure.family
    constants = family.estimated if family.is_general else ("scale", "theta")
    others = {x: chains.traces[x].ravel() for x in constants if x in chains.traces}
    names = _distinct([*coefficients.names, *others])
    index = _draw_index(chains).set_names(_distinct(DRAW_DIMENSIONS, taken=names))
    return pd.DataFrame(np.column_stack([draws, *others.values()]), index, names)


def posterior_predict(
    fit: Fit,
    data: Any = None,
    which: str = "response",
    offset: Any = None,
    weights: Any = None,
    seed: int = 0,
    exclude: Names = None,
) -> pd.DataFrame:
    index, family = _draw_index(_chains(fit, "posterior_predict()")), fit.structure.family
    check_which(fit, which, ("response", "mean", "linear"))
    if which == "response" and not family.can_simulate:
        raise GAMError('This family has no responses to draw. Pass which="mean".')
    rows = PredictedRows.of(fit, without(fit, exclude), data, offset)
    check_entries("The draws", len(index), len(rows), "Pass fewer rows at a time.")
    columns = rows.table.index
    if which != "response":
        quantity = Quantity(rows.fit, which)
        if quantity.names:
            columns = pd.MultiIndex.from_product([quantity.names, columns.to_flat_index()])
        return pd.DataFrame(_drawn(quantity, rows), index, columns)
    if data is None and weights is None:
        weights = _training_weights(fit)
    draws = _responses(rows, weights_of(rows.table, weights), seed)
    if family.classes:
        draws = np.array([*family.classes, None], object)[np.nan_to_num(draws, nan=-1).astype(int)]
    return pd.DataFrame(draws, index, columns)


def _training_weights(fit: Fit) -> np.ndarray:
    response = with_rows(fit, "Prediction").compiled.design.response
    return response.n_trials if fit.structure.family.is_general else response.weights


def _drawn(quantity: Quantity, rows: PredictedRows) -> np.ndarray:
    """A row a draw, with all rows of one output after all rows of the next."""
    out = np.empty((len(quantity.draws.families), quantity.width, len(rows)))
    for chunk, eta in quantity.draws.predictors(rows.values, rows.eta, quantity.width):
        out[..., chunk] = quantity.drawn(eta).transpose(2, 0, 1)
    return out.reshape(len(out), -1)


def _responses(rows: PredictedRows, weights: np.ndarray, seed: int) -> np.ndarray:
    """Draws x rows. A class is given by its position."""
    linear, rng = Quantity(rows.fit, "linear"), np.random.default_rng(seed)
    if linear.family.is_general:
        out = np.empty((len(linear.draws.families), len(rows)))
        for chunk, responses in simulate(rows, linear.draws, weights, 1, rng):
            out[:, chunk] = responses
        return out
    out = _drawn(linear, rows)
    out += np.sqrt(unseen_variances(rows)) * rng.normal(size=out.shape)
    known = np.isfinite(out[0] + weights)
    for draw, (family, scale) in zip(out, _distributions(linear), strict=True):
        draw[known] = family.draw(draw[known], weights[known], rng, scale)
    out[:, ~known] = np.nan
    return out


def df_posterior(fit: Fit) -> pd.DataFrame:
    if fit.solution.method != "hyperg":
        raise not_given(fit, "df_posterior()", "a grid of degrees of freedom", "hyperg")
    rows = [
        (fit.structure.terms[t].label, df, probability)
        for t, own in sorted(fit.solution.df_posterior.items())
        for df, probability in own.T
    ]
    return pd.DataFrame(rows, columns=["term", "df", "probability"])


def to_arviz(fit: Fit) -> Any:
    chains, fit = _chains(fit, "to_arviz()"), with_rows(fit, "to_arviz()")
    if not fit.structure.family.can_simulate:
        name = fit.structure.family.name
        raise GAMError(
            f"to_arviz() needs each row's likelihood, which {name} lacks. Use posterior()."
        )
    try:
        import arviz
    except ImportError as error:
        raise ImportError("to_arviz() needs ArviZ: pip install arviz") from error
    response, shape = fit.compiled.design.response, chains.states.shape[:2]
    rows, linear = PredictedRows.of(fit, fit, None, None), Quantity(fit, "linear")
    simulated = _responses(rows, _training_weights(fit), 0)
    pairs = zip(_drawn(linear, rows), _distributions(linear), strict=True)
    pointwise = np.array(
        [x.log_likelihoods(fit.independent_response(eta), eta, scale) for eta, (x, scale) in pairs]
    )
    draws = coefficient_draws(fit).dropna(axis=1)
    # Neither xarray's trees nor netCDF files allow a slash in a name.
    names = _distinct([name.replace("/", "_") for name in draws], taken=ARVIZ_NAMES)
    groups = {
        "posterior": dict(zip(names, draws.to_numpy().T.reshape(-1, *shape), strict=True)),
        "posterior_predictive": {"y": simulated.reshape(*shape, -1)},
        "log_likelihood": {"y": pointwise.reshape(*shape, -1)},
        "observed_data": {"y": response.y},
    }
    if arviz.__version__.startswith("0."):
        return arviz.from_dict(**groups, dims={"y": ["row"]})  # type: ignore[arg-type]
    return arviz.from_dict(groups, dims={"y": ["row"]})


def _chains(fit: Fit, what: str) -> Chains:
    if fit.solution.chains is None:
        raise not_given(fit, what, "posterior draws")
    return fit.solution.chains


def _draw_index(chains: Chains) -> pd.MultiIndex:
    ranges = [range(n) for n in chains.states.shape[:2]]
    return pd.MultiIndex.from_product(ranges, names=DRAW_DIMENSIONS)


def _distinct(names: Sequence[str], taken: Iterable[str] = ()) -> list[str]:
    """The names, with underscores added to each that is taken or came before."""
    used, given, distinct = set(taken), set(names), []
    for name in names:
        free = name
        while free in used or (free != name and free in given):
            free += "_"
        used.add(free)
        distinct.append(free)
    return distinct


def _distributions(quantity: Quantity) -> Iterator[tuple[Family, float]]:
    """Each draw's family, with its constants, and its scale."""
    family, chains = quantity.family, _chains(quantity.fit, "posterior_predict()")
    if family.has_scale:
        scales = chains.traces.get("scale", np.ones(chains.states.shape[:2]))
        return ((family, scale) for scale in scales.ravel())
    if quantity.fit.solution.free is None and "theta" in chains.traces:
        return ((family.with_shape(theta), 1.0) for theta in chains.traces["theta"].ravel())
    return ((own, 1.0) for own in quantity.draws.families)
