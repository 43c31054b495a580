"""What is known of all the pairs that were considered, in the model or not."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import expit, log_expit

from pygamsel.errors import GAMError
from pygamsel.fitting.pairs.screening import Screening
from pygamsel.formula.expand.pairs import pair_label
from pygamsel.results.state.fit import Fit
from pygamsel.results.state.solution import WHOLE


def screening_of(fit: Fit, what: str) -> Screening:
    if fit.screening is None:
        raise GAMError(f"{what} needs a search for interactions. Add sel(pairs(.)) to the formula.")
    return fit.screening


def pair_table(fit: Fit) -> pd.DataFrame:
    screening, solution = screening_of(fit, "pair_table()"), fit.solution
    names, survivors = screening.names, screening.survivors
    terms = _surviving_terms(fit, screening)
    chances = expit(screening.evidence + screening.log_prior_odds)
    if screening.is_weighed and solution.term_probability is not None:
        chances[survivors] = solution.term_probability[terms]
    is_in, is_fitted = np.zeros((2, len(names)), bool)
    is_in[survivors], is_fitted[survivors] = solution.included[terms, WHOLE], True
    columns = {
        "effect": np.where(is_in, "included", "zero"),
        "p_included": chances,
        "log_bayes_factor": screening.evidence,
        "main_effects": screening.parents,
        "fitted": is_fitted,
        "first": names[:, 0],
        "second": names[:, 1],
    }
    table = pd.DataFrame(columns, pd.Index(list(map(pair_label, names)), name="term"))
    return table.iloc[np.lexsort((-screening.evidence, -chances))]


def p_additive(fit: Fit) -> float:
    """That no pair is in: by the draws for those that they weigh, by Bayes factors for the rest."""
    screening, solution = screening_of(fit, "p_additive"), fit.solution
    log_chances = log_expit(-screening.evidence - screening.log_first_odds)
    if not screening.is_weighed or solution.chains is None or solution.term_probability is None:
        return float(np.exp(log_chances.sum()))
    terms = _surviving_terms(fit, screening)
    log_chances[screening.survivors] = 0
    none = 1 - solution.chains.states[..., solution.block[terms, WHOLE]].any(axis=-1).mean()
    bound = 1 - solution.term_probability[terms].max(initial=0)  # which is of every sweep
    return float(min(none, bound) * np.exp(log_chances.sum()))


def _surviving_terms(fit: Fit, screening: Screening) -> list[int]:
    return [fit.structure.positions[label] for label in screening.surviving_labels]
