"""Sets of terms that stand in for each other, after the credible sets of Wang et al. (2020)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pygamsel.design import Design
from pygamsel.results.state.solution import LINEAR, NONLINEAR, TermSolution, by_part
from pygamsel.results.state.structure import Structure

COVERAGE = 0.95  # a term this probable needs no set, and a set this probable no further term
PURITY = 0.5  # the least absolute correlation between two members' fitted effects
MIN_PROBABILITY = 0.75
# Members must cover for each other: all are out at most this often, relative to independence.
_EXCLUSION = 0.8
_NEGLIGIBLE = 0.01  # a term's probability, or what it adds to a set's
# Two sets become one if it stays this pure, and 1 less its purity grows at most by this factor.
_COPIES, _MERGING = 0.9, 2
_MAX_ROWS = 5000


@dataclass(frozen=True)
class InclusionSet:
    terms: tuple[int, ...]  # positions, the most probable first
    probability: float  # that at least one is in
    purity: float  # the least absolute correlation between two of their effects


def find_sets(
    structure: Structure, solution: TermSolution, design: Design
) -> tuple[InclusionSet, ...]:
    """Disjoint sets of doubtful, correlated terms, of which the draws nearly always hold one."""
    assert solution.chains is not None
    states = np.concatenate(solution.chains.states).astype(bool)
    is_in = np.asarray(by_part(states, solution.block, True, False).any(axis=-1))
    chances = is_in.mean(axis=0)
    doubtful = np.flatnonzero((chances > _NEGLIGIBLE) & (chances < COVERAGE))
    doubtful = doubtful[np.argsort(-chances[doubtful], kind="stable")]
    if chances[doubtful].sum() < MIN_PROBABILITY:
        return ()
    is_in, correlations = is_in[:, doubtful], _correlations(structure, solution, design, doubtful)
    correlations *= structure.owners[doubtful] == structure.owners[doubtful, None]
    groups: list[list[int]] = []
    free = np.ones(len(doubtful), bool)

    def purity(members: list[int]) -> float:
        return float(correlations[np.ix_(members, members)].min())

    for seed in range(len(doubtful)):
        if free[seed] and (members := _set_around(seed, is_in, (correlations >= PURITY) & free)):
            free[members] = False
            for earlier in groups:  # where many copies are in at once, chance would split them
                least = min(purity(earlier), purity(members))
                if purity(earlier + members) >= max(1 - _MERGING * (1 - least), _COPIES):
                    earlier += members
                    break
            else:
                groups.append(members)
    return tuple(
        InclusionSet(
            tuple(doubtful[sorted(members)].tolist()),
            float(is_in[:, members].any(axis=1).mean()),
            purity(members),
        )
        for members in groups
    )


def _correlations(
    structure: Structure, solution: TermSolution, design: Design, positions: np.ndarray
) -> np.ndarray:
    """Absolute correlations of these terms' fitted effects."""
    values = design.take(np.arange(0, design.n, 1 + design.n // _MAX_ROWS)).values
    effects = np.array(
        [structure.terms[t].effect(values, _likeliest(structure, solution, t)) for t in positions]
    )
    effects -= effects.mean(axis=1, keepdims=True)
    effects /= np.maximum(np.linalg.norm(effects, axis=1, keepdims=True), np.finfo(float).tiny)
    return np.asarray(np.minimum(np.abs(effects @ effects.T), 1))


def _likeliest(structure: Structure, solution: TermSolution, t: int) -> np.ndarray:
    """Without an improbable curve. Those of near copies can cancel, so their means are noisy."""
    assert solution.probability is not None
    coef, parts = solution.coef[structure.span(t)].copy(), structure.terms[t].parts
    if len(parts) == 2 and 2 * solution.probability[t, NONLINEAR] < solution.probability[t, LINEAR]:
        coef[parts[0].size :] = 0
    return coef


def _set_around(seed: int, is_in: np.ndarray, alike: np.ndarray) -> list[int]:
    """`is_in` is draws x terms. Empty if no set with this term qualifies."""
    members, eligible = [seed], alike[seed].copy()
    while (lacking := ~is_in[:, members].any(axis=1)).mean() > 1 - COVERAGE:
        gains = np.zeros(len(eligible))
        gains[eligible] = is_in[lacking][:, eligible].sum(axis=0) / len(is_in)
        if gains.max() < _NEGLIGIBLE:
            break
        members.append(int(gains.argmax()))
        eligible &= alike[members[-1]]
    if _cover_for_each_other(is_in[:, members]):
        return sorted(members)
    # Where the signal takes many members at once, as in a spectrum, no few of them are needed.
    for term in np.flatnonzero(eligible).tolist():
        if term not in members and alike[term, members].all():
            members.append(term)
    is_certain = is_in[:, members].any(axis=1).mean() >= 1 - _NEGLIGIBLE
    return sorted(members) if is_certain and len(members) > 1 else []


def _cover_for_each_other(is_in: np.ndarray) -> bool:
    none = 1 - is_in.any(axis=1).mean()
    independent = np.prod(1 - is_in.mean(axis=0))
    return bool(none <= min(1 - MIN_PROBABILITY, _EXCLUSION * independent))
