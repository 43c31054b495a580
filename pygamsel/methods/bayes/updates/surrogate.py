"""Open and close a surrogate transition, whose steps see only the surrogate likelihood.

The steps between run forwards or backwards at the toss of a coin, which makes them reversible
under the surrogate's posterior. Metropolis and Hastings' ratio for all of them together is then
that of the likelihood over the surrogate.
"""

from __future__ import annotations

import numpy as np

from pygamsel.methods.bayes.state import ChainPosition, Context
from pygamsel.methods.bayes.updates.proposal import copy_components, surrogate_log_likelihood
from pygamsel.methods.bayes.updates.recording import note_draw
from pygamsel.numerics.binned import add_product
from pygamsel.numerics.columns import copy
from pygamsel.numerics.jit import ieee, inner
from pygamsel.numerics.likelihood import evaluate


def open_transition(context: Context, rng: np.random.Generator) -> None:
    whole = context.whole
    if whole.log_likelihood[0] != whole.log_likelihood[0]:  # NaN: the first of a run of sweeps
        whole.log_likelihood[0] = _evaluate_all_rows(context, whole.eta)
    whole.remainder[0] = whole.log_likelihood[0] - surrogate_log_likelihood(context)
    _copy_position(context.position, context.saved)
    context.visits.is_backward[0] = rng.random() < 0.5


def close_transition(context: Context, rng: np.random.Generator) -> None:
    whole = context.whole
    total = _evaluate_all_rows(context, whole.trial_eta)
    is_gain = context.visits.is_greedy and total > whole.log_likelihood[0]
    if (
        rng.random() < ieee.exp(total - surrogate_log_likelihood(context) - whole.remainder[0])
        or is_gain
    ):
        whole.log_likelihood[0] = total
        copy(whole.trial_eta, whole.eta)
    else:
        _copy_position(context.saved, context.position)
    note_draw(context, context.work.blocks)


@inner
def _evaluate_all_rows(context: Context, eta: np.ndarray) -> float:
    whole = context.whole
    copy(whole.at_origin, eta)
    add_product(whole.binned, context.position.coef, whole.raw, whole.table, eta)
    return evaluate(whole.likelihood, eta, whole.pointwise, whole.score)


@inner
def _copy_position(source: ChainPosition, target: ChainPosition) -> None:
    copy_components(source, target)
    copy(source.coef, target.coef)
    copy(source.residual, target.residual)
    copy(source.summary_score, target.summary_score)
    copy(source.eta, target.eta)
    copy(source.pointwise, target.pointwise)
    target.log_likelihood[0] = source.log_likelihood[0]
