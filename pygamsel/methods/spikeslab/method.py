"""`method="spikeslab"`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pygamsel.design import Block, Design
from pygamsel.errors import GAMError
from pygamsel.fitting.estimate import Estimate
from pygamsel.fitting.sampling.approximation import Approximation
from pygamsel.fitting.sampling.chains import Chain, Sampler
from pygamsel.fitting.sampling.driver import SamplingMethod
from pygamsel.fitting.uncertainty import Draws
from pygamsel.methods.bayes import sweep
from pygamsel.methods.bayes.always_in import AlwaysInSampler, always_in
from pygamsel.methods.bayes.kernel import ChainState
from pygamsel.methods.bayes.priors.prior import Prior
from pygamsel.methods.bayes.updates.recording import record_sweep
from pygamsel.methods.spikeslab.updates import Expanded, close_sweep, open_sweep

_VAGUE = 1e-4  # both parameters of the inverse gamma prior for a standardised response's variance


@dataclass(frozen=True)
class SpikeSlab(SamplingMethod):
    """The parameter-expanded normal mixture of inverse gammas, as in spikeSlabGAM.

    A block's coefficients are alpha xi, with alpha ~ N(0, gamma tau^2), xi_k ~ N(+-1, 1) and
    tau^2 ~ InverseGamma(a, b). It is in where gamma is 1, and out where gamma is v0.

    Parameters
    ----------
    slab : (float, float)
        a and b.
    spike : float
        v0.
    variance_kept : float
        A smooth keeps the columns that hold this share of its prior variance.
    rescale : bool
        Rescale xi in every sweep, as published. False samples the posterior exactly.

    References
    ----------
    Scheipl, Fahrmeir and Kneib (2012), Spike-and-slab priors for function selection in structured
    additive regression models, JASA 107.
    """

    slab: tuple[float, float] = (5.0, 25.0)
    spike: float = 2.5e-4
    variance_kept: float = 0.999
    rescale: bool = True
    target_ess: int | None = 200

    least_sweeps = 2500

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_flags("rescale")
        if self.spike is None or self.variance_kept is None:
            raise GAMError("spike and variance_kept must be numbers between 0 and 1, not None.")
        self._check_between("spike", 0, 1)
        self._check_between("variance_kept", 0, 1 + 1e-12)
        pair = self.slab if isinstance(self.slab, Sequence) else ()
        if len(pair) != 2 or not all(isinstance(x, int | float) and 0 < x < np.inf for x in pair):
            raise GAMError(f"slab must be two positive numbers, not {self.slab!r}.")

    def columns_kept(self, design: Design, block: Block) -> int:
        return 1 + int(np.searchsorted(np.cumsum(block.spectrum), self.variance_kept))

    def sampler(self, design: Design) -> Sampler:
        return SpikeSlabSampler(design, self)


class SpikeSlabSampler(AlwaysInSampler):
    def __init__(self, design: Design, options: SpikeSlab) -> None:
        super().__init__(design, _prior)
        self.options = options

    def steps(self) -> Sequence[list[sweep.Step]]:
        coefficients = sweep.coefficient_steps(self.approximation, self.groups)
        noise = sweep.noise_steps(self.approximation)
        return [[open_sweep, *coefficients, close_sweep, *noise, record_sweep]]

    def start(self, rng: np.random.Generator) -> ChainState:
        options, blocks = self.options, len(self.design.blocks)
        expanded = Expanded(
            a=float(options.slab[0]),
            b=float(options.slab[1]),
            v0=float(options.spike),
            rescales=bool(options.rescale),
            is_judged=self.judged(),
            in_slab=np.ones(blocks, bool),
            slab_chance=np.ones(blocks),
            alpha=np.ones(blocks),
            tau_squared=np.ones(blocks),
            prior_mean=np.zeros(self.design.size),
        )
        return replace(super().start(rng), extra=expanded)

    def finish(self, estimate: Estimate, chains: Sequence[Chain]) -> Estimate:
        """No parameter is a block's variance, so that of its coefficients is reported."""
        assert estimate.block_sd is not None and isinstance(estimate.uncertainty, Draws)
        block_sd = estimate.block_sd.copy()
        for b, block in enumerate(self.design.blocks):
            if block.penalized:
                squares = estimate.uncertainty.coef[block.columns] ** 2
                block_sd[b] = np.sqrt(squares.mean(axis=0)).mean()
        note = "A part that is out keeps the small effect that the spike allows."
        return replace(estimate, block_sd=block_sd, notes=(note,))


def _prior(approximation: Approximation) -> Prior:
    """Each block's columns have a root mean square of a half, on a standardised response."""
    has_units = approximation.design.family.link_has_units
    unit = approximation.response_sd if has_units else 1.0
    prior = always_in(approximation, lambda block: 0.5 * unit / np.sqrt(block.spectrum.sum()))
    prior.off_grid[0] = True
    if approximation.squares is None:
        return prior
    prior.column_sd[0, approximation.design.fixed_block.columns] = approximation.response_sd
    rate = _VAGUE * (approximation.response_sd / approximation.noise_sd) ** 2
    shape = prior.noise_shape + _VAGUE
    return prior._replace(noise_shape=shape, noise_rate=rate, scales_with_noise=False)
