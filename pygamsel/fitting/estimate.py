"""What every method returns."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from pygamsel.families import Family
from pygamsel.fitting.smoothing import Smoothing
from pygamsel.fitting.uncertainty import Uncertainty


@dataclass(frozen=True)
class Chains:
    """The course of a sampler, over the draws that it kept."""

    states: np.ndarray  # chains x draws x blocks: whether the block is in
    traces: dict[str, np.ndarray]  # chains x draws; "deviance", "scale", "parts in"
    rhat: float  # the worst over all that was monitored
    ess: float


@dataclass(frozen=True)
class Path:
    """Fits from the emptiest on. Setting `option` to one of `values` gives that fit."""

    option: str
    values: np.ndarray
    chosen: int
    sizes: np.ndarray  # x terms: each one's root mean square on the predictor's scale
    edf: np.ndarray
    score_name: str
    score: np.ndarray  # what chose among them, lower being better; NaN if nothing did
    error: np.ndarray  # its standard error, or NaN
    others: dict[str, float] = field(default_factory=dict)  # further options, as they were tuned


@dataclass(frozen=True)
class TermTest:
    """A test that a smooth or a random effect is zero."""

    df: float
    statistic: float
    p_value: float


@dataclass(frozen=True)
class Estimate:
    """Coefficients in the design's order, and what is known of each block."""

    coef: np.ndarray
    scale: float  # the dispersion; 1 where the family has none
    included: np.ndarray  # a block
    edf: np.ndarray  # a block
    probability: np.ndarray | None = None  # a block: posterior, or a resampling frequency
    term_probability: np.ndarray | None = None  # a term: that any of its blocks is in
    bayes_factor: np.ndarray | None = None  # a term: for its being in, or NaN
    noise_sd: np.ndarray | None = None  # a predictor: that of one row, on its scale
    block_sd: np.ndarray | None = None  # a block: the tau of u ~ N(0, tau^2 I), or NaN
    uncertainty: Uncertainty | None = None
    chains: Chains | None = None
    # by the position of the term: its degrees of freedom, and below them their probabilities
    df_posterior: dict[int, np.ndarray] = field(default_factory=dict)
    path: Path | None = None
    tests: dict[int, TermTest] = field(default_factory=dict)  # by the position of the term
    family: Family | None = None  # the design's, with its shape, if that was estimated
    free_draws: np.ndarray | None = None  # of a general family: `free` x draws, as `Draws.coef`
    free_root: np.ndarray | None = None  # or its rows of `Normal.root`
    correlation: float | None = None  # the rho of AR(1) errors
    smoothing: Smoothing | None = None  # if there is more to say than `block_sd`
    extra_df: float = 0.0  # that AIC counts beyond the edf and the family's shapes
    log_likelihood: float | None = None  # if it is not the family's at `scale`
    converged: bool = True
    facts: dict[str, str] = field(default_factory=dict)  # rows for the summary's header
    notes: tuple[str, ...] = ()  # sentences for its foot
