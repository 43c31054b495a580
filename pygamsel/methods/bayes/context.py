"""Gather what a chain's steps work on, at the start of a run of sweeps."""

from __future__ import annotations

import numpy as np

from pygamsel.fitting.sampling.approximation import Approximation
from pygamsel.fitting.sampling.summarised import Summarised
from pygamsel.fitting.solvers.workspace import Workspace
from pygamsel.methods.bayes.priors.prior import Prior
from pygamsel.methods.bayes.state import ChainPosition, Hyperparameters, Summary, Whole
from pygamsel.numerics.binned import Binned
from pygamsel.numerics.likelihood import CompiledLikelihood

_NO_LIKELIHOOD = CompiledLikelihood.least_squares(np.zeros(0))


def empty_position(approximation: Approximation, prior: Prior) -> ChainPosition:
    design, likelihood = approximation.design, approximation.likelihood
    rows = len(likelihood.observations.y) * design.n_predictors
    residuals = len(likelihood.target) if likelihood.is_least_squares else rows
    return ChainPosition.empty(design, prior, residuals, rows)


def summary_of(approximation: Approximation, hyper: Hyperparameters) -> Summary:
    """With a target of the chain's own, since that follows its constants."""
    columns, likelihood = approximation.workspace.columns, approximation.likelihood
    if not isinstance(approximation, Summarised) or approximation.summary is None:
        return Summary(False, columns, likelihood.target, np.zeros((0, 0)), np.zeros(0))
    summary = approximation.summary
    places = approximation.constants.places[: summary.target_slopes.shape[1]]
    shift = hyper.parameters[places] - approximation.parameters[places]
    return Summary(
        not likelihood.is_least_squares,
        Workspace.of_gram(approximation.design, summary.gram).columns,
        summary.target + summary.target_slopes @ shift,
        np.ascontiguousarray(summary.target_slopes.T),
        np.zeros(0) if likelihood.is_least_squares else approximation.origin_of_rows,
    )


def with_fit(
    position: ChainPosition, approximation: Approximation, prior: Prior, summary: Summary
) -> ChainPosition:
    """The same parameters, not copied, with the fit that they give.

    That is worked out afresh, since the approximation may have changed, and so that rounding errors
    do not add up.
    """
    names = ("coef", "indicator", "size_index", "power_index", "variance")
    new = empty_position(approximation, prior)._replace(**{x: getattr(position, x) for x in names})
    if approximation.likelihood.is_least_squares:
        new.residual[:] = summary.target - approximation.workspace.product(new.coef)
    else:
        new.eta[:] = approximation.predictor(new.coef)
    if summary.is_beside_rows:
        new.summary_score[:] = summary.target - Workspace(summary.columns).product(new.coef)
    return new


def whole_of(
    approximation: Approximation,
    likelihood: CompiledLikelihood,
    position: ChainPosition,
    hyper: Hyperparameters,
) -> Whole:
    """`likelihood` is the one that the steps see."""
    binned, at_origin = Binned(), np.zeros(0)
    eta, total = position.eta, position.log_likelihood
    if approximation.transition_sweeps:
        assert isinstance(approximation, Summarised) and approximation.all_rows is not None
        binned, likelihood, at_origin = approximation.all_rows
        likelihood = likelihood.with_parameters(hyper.parameters)
        eta, total = np.empty(len(at_origin)), np.full(1, np.nan)
    elif approximation.sees_all_rows:
        at_origin = approximation.origin_of_rows
    else:
        likelihood = _NO_LIKELIHOOD
    return Whole(
        likelihood,
        binned,
        at_origin,
        eta,
        total,
        remainder=np.zeros(1),
        trial_eta=np.empty(len(at_origin)),
        pointwise=np.empty(len(likelihood.observations.y)),
        score=np.empty(len(eta)),
        table=np.empty(len(binned.firsts)),
        raw=np.empty(approximation.design.mixing.shape[0] if len(binned.widths) else 0),
    )
