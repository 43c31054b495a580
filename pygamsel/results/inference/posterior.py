"""A sampler's draws: of the coefficients, of predictions, and in ArviZ's form."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pygamsel.errors import GAMError
from pygamsel.families import Family
from pygamsel.families.general.base import GeneralFamily
from pygamsel.families.general.categories import Categorical
from pygamsel.fitting.estimate import Chains
from pygamsel.fitting.uncertainty import Draws
from pygamsel.formula import Values
from pygamsel.results.inference.bands import check_entries
from pygamsel.results.inference.exclusion import Names, without
from pygamsel.results.inference.new_rows import offset_of, rows_of, weights_of
from pygamsel.results.inference.observations import simulate_general, unseen_variance
from pygamsel.results.inference.predict import check_which, general_choices, quantity
from pygamsel.results.state.fit import Fit, not_given, with_rows
from pygamsel.results.state.joint_draws import JointDraws
from pygamsel.results.state.term_sum import TermSum, predictors_at

DRAW_DIMENSIONS = ("chain", "draw")
ARVIZ_NAMES = (*DRAW_DIMENSIONS, "sample", "y")  # its dimensions, and the response


def coefficient_draws(fit: Fit) -> pd.DataFrame:
    chains, coefficients = _chains(fit, "posterior()"), fit.coefficients
    assert isinstance(coefficients.uncertainty, Draws)
    draws = np.where(np.isnan(coefficients.values), np.nan, coefficients.uncertainty.coef.T)
    family = fit.structure.family
    constants = family.estimated if isinstance(family, GeneralFamily) else ("scale", "theta")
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
    chains = _chains(fit, "posterior_predict()")
    check_which(which, ("response", "mean", "linear", *general_choices(fit)))
    if which == "response" and not fit.structure.family.can_simulate:
        raise GAMError('This family has no responses to draw. Pass which="mean".')
    kept = without(fit, exclude)
    table, values = rows_of(fit, data, kept.structure)
    assert isinstance(fit.uncertainty, Draws)
    coef, family = fit.uncertainty.coef, fit.structure.family
    check_entries("The draws", coef.shape[1], len(table), "Pass fewer rows at a time.")
    if data is None and weights is None:
        response = with_rows(fit, "Prediction").compiled.design.response
        weights = response.n_trials if family.is_general else response.weights
    offsets = offset_of(fit, table, data is None, offset)
    if family.is_general:
        arguments = values, offsets, weights_of(table, weights), which, seed
        return _labelled(fit, _general_draws(kept, *arguments), which, table.index)
    draws = np.empty((coef.shape[1], len(table)))
    total = TermSum.everything(kept.structure)
    coef = coef[total.picked]
    for rows, matrix in total.matrices(values, len(table), len(draws)):
        draws[:, rows] = (matrix @ coef).T
    draws += offsets
    if which == "response":
        weights, rng = weights_of(table, weights), np.random.default_rng(seed)
        draws += np.sqrt(unseen_variance(kept, values, len(table))) * rng.normal(size=draws.shape)
        known = np.isfinite(draws[0] + weights)
        for draw, (shaped, scale) in zip(draws, _families(family, chains), strict=True):
            draw[known] = shaped.simulate(family.mean(draw[known]), weights[known], scale, rng)
        draws[:, ~known] = np.nan
    return pd.DataFrame(
        family.mean(draws) if which == "mean" else draws, _draw_index(chains), table.index
    )


def _general_draws(
    fit: Fit,
    values: Mapping[str, Values],
    offsets: np.ndarray,
    weights: np.ndarray,
    which: str,
    seed: int,
) -> np.ndarray:
    """Draws x rows, with an axis between for classes or for several predictors."""
    assert fit.uncertainty is not None
    draws = JointDraws.of(fit.structure, fit.solution, fit.uncertainty)
    eta = offsets + predictors_at(fit.structure, values, fit.solution.coef, len(weights))
    if which == "response":
        chunks = simulate_general(fit, draws, values, eta, weights, 1, np.random.default_rng(seed))
    else:
        chunks = draws.chunks(values, eta, lambda family, x, _: quantity(family, x, which))
    return np.concatenate([own for _, own in chunks] or [np.zeros((len(draws.families), 0))], -1)


def _labelled(fit: Fit, draws: np.ndarray, which: str, rows: pd.Index) -> pd.DataFrame:
    family, index = fit.structure.family, _draw_index(_chains(fit, "posterior_predict()"))
    classes = family.classes if isinstance(family, Categorical) else ()
    if draws.ndim > 2:
        names = classes if which == "mean" else family.predictors
        columns = pd.MultiIndex.from_product([names, rows.to_flat_index()])
        return pd.DataFrame(draws.reshape(len(draws), -1), index, columns)
    if classes and which == "response":
        draws = np.array([*classes, None], object)[np.nan_to_num(draws, nan=-1).astype(int)]
    return pd.DataFrame(draws, index, rows)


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
    if fit.structure.family.is_general:
        assert fit.uncertainty is not None
        shaped = JointDraws.of(fit.structure, fit.solution, fit.uncertainty).families
        families: Iterable[tuple[Family, float]] = ((family, 1.0) for family in shaped)
        design = fit.compiled.design
        simulated = _general_draws(
            fit, design.values, design.offset, response.n_trials, "response", 0
        )
    else:
        families, simulated = (
            _families(fit.structure.family, chains),
            posterior_predict(fit).to_numpy(),
        )
    pairs = zip(posterior_predict(fit, which="linear").to_numpy(), families, strict=True)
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


def _families(family: Family, chains: Chains) -> Iterator[tuple[Family, float]]:
    """Each draw's family, with its shape, and its scale."""
    if "theta" in chains.traces:
        return ((family.with_shape(theta), 1.0) for theta in chains.traces["theta"].ravel())
    scales = chains.traces.get("scale", np.ones(chains.states.shape[:2]))
    return ((family, scale) for scale in scales.ravel())
