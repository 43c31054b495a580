"""Screen all pairs on the residuals of a fit, and put the best into the model, in rounds."""

from __future__ import annotations

import warnings

import numpy as np
from scipy.special import expit

from pygamsel.design import Compiled
from pygamsel.design.compiled import with_pairs
from pygamsel.errors import GAMWarning
from pygamsel.fitting.completion import complete_fit
from pygamsel.fitting.estimate import Estimate
from pygamsel.fitting.method import Method
from pygamsel.fitting.pairs.evidence import Candidate, rough_evidence
from pygamsel.fitting.pairs.prior import PairPrior
from pygamsel.fitting.pairs.residuals import Residuals
from pygamsel.fitting.pairs.screening import Screening
from pygamsel.fitting.runtime import Runtime
from pygamsel.terms.smooths.pair import Margin, PairBasis

import os
ROUNDS = int(os.environ.get("ROUNDS", 2))
SHORTLIST = 60  # pairs that are weighed closely in a round
MAX_SURVIVORS = int(os.environ.get("SURV", 24))
# The probability from which a pair goes into the model. A method that averages over models with
# this prior takes doubtful pairs too, and all of so few. Any other would overfit them.
PLAUSIBLE, FEW_PAIRS, PROBABLE = float(os.environ.get("PLAUS", 0.02)), 10, 0.5
COPIES = 0.98  # a correlation, of nearly ranks, beyond which two variables are no pair
_CERTAIN = 0.99  # another round follows such a find


def search_pairs(method: Method, additive: Compiled, runtime: Runtime) -> tuple[Compiled, Screening]:
    """The model with the pairs that survive, and what the screening says of every pair."""
    compiled, pilot = additive, _pilot(method, additive, runtime)
    search = _Search(additive, pilot)
    least = PLAUSIBLE if method.weighs_pairs else PROBABLE
    if method.weighs_pairs and len(search.pairs) <= FEW_PAIRS:
        least = 0.0
    for number in range(ROUNDS):
        if number:
            pilot = _pilot(method, compiled, runtime)
        best = search.advance(Residuals.of(compiled, pilot), least)
        compiled = search.model()
        if best < _CERTAIN or len(search.survivors) >= min(len(search.pairs), MAX_SURVIVORS):
            break
    return compiled, search.screening()


def _pilot(method: Method, compiled: Compiled, runtime: Runtime) -> Estimate:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GAMWarning)  # the final fit has its own say
        return complete_fit(method.pilot(), compiled, runtime)


class _Search:
    """`evidence` has each pair's log Bayes factor, given the survivors that came before it."""

    def __init__(self, additive: Compiled, pilot: Estimate) -> None:
        frame, weights = additive.frame, additive.design.response.weights
        names = dict.fromkeys(name for pair in frame.pairs for name in pair)
        shares = weights / weights.sum()
        margins = (Margin.of(name, frame.values, shares) for name in names)
        self.additive, self.margins = additive, [x for x in margins if len(x.variances)]
        self.hats = [margin.hats(frame.values) for margin in self.margins]
        places = {margin.variable: k for k, margin in enumerate(self.margins)}
        pairs = [(places[a], places[b]) for a, b in frame.pairs if a in places and b in places]
        self.pairs = np.array(pairs, np.int64).reshape(-1, 2)
        self.pairs = self.pairs[~self._are_copies(shares)[*self.pairs.T]]
        self.prior = PairPrior(_has_main_effect(additive, pilot, list(places))[self.pairs].sum(1))
        self.evidence, self.chances = np.zeros((2, len(self.pairs)))
        self.survivors: list[int] = []

    def advance(self, residuals: Residuals, least: float) -> float:
        """Take the likeliest pair, fit it and go on. Returns the probability of the best one."""
        if not len(self.pairs):
            return 0.0
        waiting = np.setdiff1d(np.arange(len(self.pairs)), self.survivors)
        rough = rough_evidence(self.margins, self.hats, residuals)
        self.evidence[waiting] = rough[*self.pairs[waiting].T]
        ranked = waiting[np.argsort(-self._log_odds()[waiting], kind="stable")]
        shortlist = {int(i): self._candidate(i, residuals) for i in ranked[:SHORTLIST]}
        best = 0.0
        while shortlist:
            self.evidence[[*shortlist]] = [x.evidence(residuals) for x in shortlist.values()]
            log_odds = self._log_odds()
            supported = [i for i in shortlist if self.evidence[i] > 0 or not least]
            if not supported:
                break
            leader = max(supported, key=log_odds.__getitem__)
            if (chance := expit(log_odds[leader])) < least or len(self.survivors) == MAX_SURVIVORS:
                break
            change, edf = shortlist.pop(leader).fit(residuals)
            residuals = residuals.after(chance * change, chance * edf)
            self.chances[leader], best = chance, max(best, chance)
            self.survivors.append(leader)
        return best

    def model(self) -> Compiled:
        ordered = sorted(self.survivors)
        pairs = [[self.margins[k].variable for k in self.pairs[i]] for i in ordered]
        return with_pairs(self.additive, pairs, self.prior.pools(ordered))

    def screening(self) -> Screening:
        return Screening(
            tuple(margin.variable for margin in self.margins),
            self.pairs,
            self.prior.parents,
            self.evidence,
            self.prior.log_odds(self.chances),
            self.prior.log_odds(0 * self.chances),
        )

    def _are_copies(self, shares: np.ndarray) -> np.ndarray:
        """Margins x margins. A function of two such numbers is hardly more than one of either."""
        trends = np.zeros((len(self.margins), len(shares)))
        for trend, margin, hats in zip(trends, self.margins, self.hats, strict=True):
            if margin.knots is not None or len(margin.variances) == 1:
                trend[:] = np.sqrt(shares) * (hats @ margin.functions[:, 0])
        return np.asarray(np.abs(trends @ trends.T) > COPIES)

    def _log_odds(self) -> np.ndarray:
        return np.asarray(self.evidence + self.prior.log_odds(self.chances))

    def _candidate(self, i: int, residuals: Residuals) -> Candidate:
        a, b = self.pairs[i]
        basis = PairBasis.of(self.margins[a], self.margins[b])
        return Candidate.of(basis, (self.hats[a], self.hats[b]), residuals.weights)


def _has_main_effect(compiled: Compiled, estimate: Estimate, names: list[str]) -> np.ndarray:
    """Whether a term of the variable's columns alone is forced in, or was selected."""
    variables, chosen = compiled.frame.variables, compiled.design.any_by_term(estimate.included)
    present = {
        variables[term.variables[0]].columns
        for term, is_in, predictor in zip(
            compiled.terms, chosen, compiled.term_predictors, strict=True
        )
        if len(term.variables) == 1 and not predictor and (is_in or not term.spec.selected)
    }
    return np.array([variables[name].columns in present for name in names], np.int64)
