"""Screen all pairs on the residuals of a fit, and put the best into the model, in rounds."""

from __future__ import annotations

import warnings
from collections.abc import Mapping

import numpy as np
from scipy.special import expit

from pygamsel.design import Compiled
from pygamsel.design.compiled import with_pairs
from pygamsel.errors import GAMError, GAMWarning
from pygamsel.fitting.completion import complete_fit
from pygamsel.fitting.estimate import Estimate
from pygamsel.fitting.method import Method
from pygamsel.fitting.pairs.evidence import CandidatePair, Side, rough_evidence
from pygamsel.fitting.pairs.prior import PairPrior
from pygamsel.fitting.pairs.residuals import WorkingResiduals
from pygamsel.fitting.pairs.screening import Screening
from pygamsel.fitting.runtime import Runtime
from pygamsel.terms.smooths.pair import Margin

ROUNDS = 3
SHORTLIST = 60  # pairs that are weighed closely in a round
MAX_SURVIVORS = 24
# The probability from which a pair goes into the model. A method that averages over models with
# this prior takes doubtful pairs too, and all of so few. Any other would overfit them.
PLAUSIBLE, FEW_PAIRS, PROBABLE = 0.03, 6, 0.5
COPIES = 0.98  # a correlation, nearly of ranks, beyond which two variables are no pair
_SOME_EVIDENCE = np.log(2)  # without which prior odds alone would carry a pair in
_CERTAIN = 0.99  # another round follows such a find
_OVERDISPERSED = 1.5  # beyond which a family without a scale overrates any doubtful pair


def search_pairs(
    method: Method, additive: Compiled, runtime: Runtime
) -> tuple[Compiled, Screening]:
    """The model with the pairs that survive, and what the screening says of every pair."""
    _check_no_prior_by_label(method, additive)
    compiled, pilot = additive, _pilot(method, additive, runtime)
    search = _Search(additive, pilot)
    for number in range(ROUNDS if len(search.pairs) else 0):
        residuals = WorkingResiduals.of(
            compiled, _pilot(method, compiled, runtime) if number else pilot
        )
        least = PROBABLE
        if method.weighs_pairs and (residuals.has_scale or residuals.dispersion < _OVERDISPERSED):
            least = PLAUSIBLE * (len(search.pairs) > FEW_PAIRS)
        best = search.advance(residuals, least)
        compiled = search.model()
        if best < _CERTAIN or len(search.survivors) == min(len(search.pairs), MAX_SURVIVORS):
            break
    return compiled, search.screening(method.weighs_pairs)


def _pilot(method: Method, compiled: Compiled, runtime: Runtime) -> Estimate:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GAMWarning)  # the final fit has its own say
        return complete_fit(method.pilot(), compiled, runtime)


class _Search:
    """`evidence` has each pair's log Bayes factor, given the survivors that came before it."""

    def __init__(self, additive: Compiled, pilot: Estimate) -> None:
        frame, weights = additive.frame, additive.design.response.weights
        shares = weights / weights.sum()
        names = dict.fromkeys(name for pair in frame.pairs for name in pair)
        margins = (Margin.of(name, frame.values, shares) for name in names)
        self.additive = additive
        self.sides = [Side.of(margin, frame.values) for margin in margins if len(margin.variances)]
        self.names = [side.margin.variable for side in self.sides]
        places = {name: k for k, name in enumerate(self.names)}
        pairs = [(places[a], places[b]) for a, b in frame.pairs if a in places and b in places]
        every = np.array(pairs, np.int64).reshape(-1, 2)
        is_void = _are_copies(self.sides, shares) | _share_a_column(additive, self.names)
        self.pairs = every[~is_void[*every.T]]
        self.prior = PairPrior(_has_main_effect(additive, pilot, self.names)[self.pairs].sum(1))
        self.evidence, self.chances = np.zeros((2, len(self.pairs)))
        self.survivors: list[int] = []

    def advance(self, residuals: WorkingResiduals, least: float) -> float:
        """Take the likeliest pair, fit it and go on. Returns the probability of the best one."""
        waiting = np.setdiff1d(np.arange(len(self.pairs)), self.survivors)
        self.evidence[waiting] = rough_evidence(self.sides, residuals)[*self.pairs[waiting].T]
        ranked = waiting[np.argsort(-self._log_odds()[waiting], kind="stable")[:SHORTLIST]]
        shortlist = {
            int(i): CandidatePair.of(self.sides[a], self.sides[b], residuals)
            for i, (a, b) in zip(ranked, self.pairs[ranked], strict=True)
        }
        best = 0.0
        while True:
            self.evidence[[*shortlist]] = [x.evidence(residuals) for x in shortlist.values()]
            log_odds = self._log_odds()
            supported = [
                i
                for i, candidate in shortlist.items()
                if (self.evidence[i] > _SOME_EVIDENCE if least else candidate.is_identified)
            ]
            leader = max(supported, key=log_odds.__getitem__, default=None)
            if leader is None or len(self.survivors) == MAX_SURVIVORS:
                return best
            if (chance := float(expit(log_odds[leader]))) < least:
                return best
            change, edf = shortlist.pop(leader).fit(residuals)
            residuals = residuals.after(chance * change, chance * edf)
            self.chances[leader], best = chance, max(best, chance)
            self.survivors.append(leader)

    def model(self) -> Compiled:
        ordered = sorted(self.survivors)
        pairs = [[self.names[k] for k in self.pairs[i]] for i in ordered]
        return with_pairs(self.additive, pairs, self.prior.pools(ordered))

    def screening(self, is_weighed: bool) -> Screening:
        return Screening(
            variables=tuple(self.names),
            pairs=self.pairs,
            parents=self.prior.parents,
            evidence=self.evidence,
            log_prior_odds=self.prior.log_odds(self.chances),
            log_first_odds=self.prior.log_odds(0 * self.chances),
            survivors=np.array(self.survivors, np.int64),
            is_weighed=is_weighed,
        )

    def _log_odds(self) -> np.ndarray:
        return np.asarray(self.evidence + self.prior.log_odds(self.chances))


def _are_copies(sides: list[Side], shares: np.ndarray) -> np.ndarray:
    """Sides x sides. A function of two such variables is hardly more than one of either."""
    trends = np.zeros((len(sides), len(shares)))
    for trend, side in zip(trends, sides, strict=True):
        if side.margin.knots is not None or len(side.margin.variances) == 1:
            trend[:] = np.sqrt(shares) * (side.hats @ side.margin.functions[:, 0])
    return np.asarray(np.abs(trends @ trends.T) > COPIES)


def _share_a_column(compiled: Compiled, names: list[str]) -> np.ndarray:
    """Names x names. A function of x and I(x^2) is a curve, and no interaction."""
    read = [compiled.frame.variables[name].columns for name in names]
    sources = np.array([x[0] if len(x) == 1 else k for k, x in enumerate(read)], object)
    return np.asarray(sources[:, None] == sources, bool)


def _check_no_prior_by_label(method: Method, additive: Compiled) -> None:
    """Which pairs become terms is not known beforehand, so a label cannot mean one."""
    given = getattr(method, "prior_inclusion", None)
    labels = {term.label for term in additive.terms}
    for label in given if isinstance(given, Mapping) else ():
        if str(label).startswith(("ti(", "pairs(")) and label not in labels:
            raise GAMError(
                f"prior_inclusion names {label!r}, but the pairs of a search share one prior. To"
                " give one its own, name it in the formula, as in"
                " sel(s(a) + s(b) + ti(a, b, bs='pair'))."
            )


def _has_main_effect(compiled: Compiled, estimate: Estimate, names: list[str]) -> np.ndarray:
    """Whether a term of the variable's columns alone is forced in, or was selected."""
    variables, chosen = compiled.frame.variables, compiled.design.any_by_term(estimate.included)
    present = {
        variables[term.variables[0]].columns
        for t, term in enumerate(compiled.terms[: compiled.term_predictors.count(0)])
        if len(term.variables) == 1 and (chosen[t] or not term.spec.selected)
    }
    return np.array([variables[name].columns in present for name in names], np.int64)
