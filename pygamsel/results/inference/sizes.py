"""How large each term's effect can be, and whether that is small."""

from __future__ import annotations

import numpy as np

from pygamsel.fitting.uncertainty import Draws
from pygamsel.results.state.fit import Fit

SMALL = 0.1  # a root mean square: on the link scale, or of the noise where that scale has units
_LEVEL, _NORMAL_LIMIT = 0.95, 1.96


def upper_limits(fit: Fit) -> np.ndarray:
    """The 95% limit of each term's root mean square, over the posterior draws that hold it.

    The draws without it are left out, or a term could pass for small by its prior odds alone.
    """
    structure, noise_sd = fit.structure, fit.solution.noise_sd
    limits = np.full(len(structure.terms), np.nan)
    if fit.solution.chains is None or not isinstance(fit.uncertainty, Draws):
        return limits
    for t, term in enumerate(structure.terms):
        if not term.parts:
            continue
        spectrum = np.concatenate([part.spectrum for part in term.parts])
        squares = spectrum @ fit.uncertainty.coef[structure.span(t)] ** 2
        if squares.any():
            limits[t] = np.sqrt(np.quantile(squares[squares > 0], _LEVEL))
        if noise_sd is not None and term.spec.selected:
            # Few draws may hold the term. This is the limit for a line that is estimated as zero.
            least = _NORMAL_LIMIT * noise_sd[structure.owners[t]] / np.sqrt(fit.statistics.nobs)
            limits[t] = np.fmax(limits[t], least)
    return limits


def small_sizes(fit: Fit) -> np.ndarray | None:
    """For each predictor, the root mean square below which an effect counts as small."""
    if (noise_sd := fit.solution.noise_sd) is None:
        return None
    units = np.ones(len(noise_sd))
    if fit.structure.family.link_has_units:
        units[0] = noise_sd[0]
    return SMALL * units
