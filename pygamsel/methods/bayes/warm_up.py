"""The rounds of warm-up, whose draws are discarded. The kernel changes only between rounds."""

from __future__ import annotations

from dataclasses import dataclass, replace

from pygamsel.families import Family
from pygamsel.fitting.sampling.dispersion import has_noise

_APPROACH_ROUNDS, _APPROACH_SWEEPS = 3, 15
_PILOT_SWEEPS, _MOST_PILOTS, _MOST_CHECKS = 10, 10, 4


@dataclass(frozen=True)
class Round:
    """Before its sweeps, the IWLS weights are frozen anew at the mean fit of the round before."""

    sweeps: int
    on_working_model: bool = False  # sample IWLS's Gaussian model in place of the likelihood
    is_greedy: bool = False  # accept any proposal that raises the likelihood
    rescales_prior: bool = False  # to the dispersion found so far
    on_sample: bool = False  # its weights come from some of the rows, which stand for all
    keeps_weights: bool = False
    unless_settled: bool = False  # it is left out once the fit has stopped moving


SETTLING = Round(40, keeps_weights=True)  # for least squares


def iwls_rounds(family: Family) -> list[Round]:
    """For any family but least squares. The last has no sweeps: it freezes the final weights.

    Far from the mode the quadratic model is poor, and exact proposals are all rejected. So the
    chains first approach it by IWLS, or greedily where that would lead them astray.
    """
    rescales, iwls = has_noise(family), family.has_working_model
    count = _APPROACH_ROUNDS * (2 if rescales else 1)  # a dispersion has to settle too
    approach = [Round(_APPROACH_SWEEPS, iwls, not iwls, rescales and i > 0) for i in range(count)]
    return [
        *approach,
        Round(30, is_greedy=True, rescales_prior=rescales),
        Round(100, rescales_prior=rescales),
        Round(20, rescales_prior=rescales),
        Round(0),
    ]


def summarised_rounds(family: Family, has_sample: bool) -> list[Round]:
    """Each new set of weights costs a pass over the rows, so there are as few as will do."""
    rescales = has_noise(family)
    pilot = Round(_PILOT_SWEEPS, True, rescales_prior=rescales, on_sample=has_sample)
    return [
        replace(pilot, rescales_prior=False),
        pilot,
        *[replace(pilot, unless_settled=True)] * _MOST_PILOTS,
        *[replace(pilot, on_sample=False)] * has_sample,
        Round(10, is_greedy=True, rescales_prior=rescales),
        Round(30, keeps_weights=True),
        *[Round(40, rescales_prior=rescales, unless_settled=True)] * _MOST_CHECKS,
        Round(5, rescales_prior=rescales),
    ]
