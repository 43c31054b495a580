"""The options of `method="hyperg"`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from pygamsel.design import Block, Design
from pygamsel.errors import GAMError
from pygamsel.fitting.estimate import Estimate
from pygamsel.fitting.runtime import Runtime
from pygamsel.fitting.sampling.chains import Sampler
from pygamsel.fitting.sampling.driver import SamplingMethod
from pygamsel.fitting.saturated import without_saturated_rows
from pygamsel.methods.hyperg.sampler import MAX_ACTIVE, ModelSampler

MAX_COLUMNS = 5000
_DFS = (4, 6, 9, 13)


@dataclass(frozen=True)
class HyperG(SamplingMethod):
    """A posterior over each term's degrees of freedom d_j: out, a line, or one of a few curves.

    For a Gaussian response, with X the lines of the terms that are in::

        y = fixed part + X beta + sum_j Z_j u_j + noise,  noise ~ N(0, scale I)
        u_j ~ N(0, scale / ridge(d_j) I),  so that V = I + sum_j Z_j Z_j' / ridge(d_j)
        beta ~ N(0, g scale (X'V^-1 X)^-1)

    The fixed part and log(scale) have flat priors, and the number of terms is uniform. All but the
    d_j is integrated out. Other families use the working model of IWLS and Laplace's approximation.

    Parameters
    ----------
    prior : {"hyper-g", "hyper-g/n"}, default "hyper-g"
        g, or g / n, has the density (1 + x)^-2.
    dfs : sequence of float, optional
        A curve's degrees of freedom, its line included; each is then as probable as the line. By
        default 4, 6, 9 and 13, which together are as probable as the line.
    enumerate : bool, optional
        Go through every model. By default that is done for up to 20,000 small ones.
    target_ess : int, default 200
        As for `SamplingMethod`.
    **options
        Those of `SamplingMethod`.

    References
    ----------
    Sabanés Bové, Held and Kauermann (2011), Mixtures of g-priors for generalised additive model
    selection with penalised splines, arXiv:1108.3520.
    """

    prior: str = "hyper-g"
    dfs: Sequence[float] | None = None
    enumerate: bool | None = None
    target_ess: int | None = 200

    families = ("gaussian", "binomial", "poisson")

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_choice("prior", ("hyper-g", "hyper-g/n"))
        if self.enumerate is not None:
            self._check_flags("enumerate")
        try:
            dfs = np.asarray(self._grid, float)
        except (TypeError, ValueError):
            dfs = np.zeros(0)
        if dfs.ndim != 1 or not len(dfs) or not np.all((dfs > 1) & (dfs < 1e4)):
            raise GAMError(f"dfs must be a list of numbers above 1, not {self.dfs!r}.")

    @property
    def _grid(self) -> Sequence[float]:
        return _DFS if self.dfs is None else self.dfs

    def columns_kept(self, design: Design, block: Block) -> int:
        variables = len(design.terms[block.term].spec.variables)
        return block.size if block.kind == "whole" else math.ceil(max(self._grid) + 1) * variables

    def fit(self, design: Design, runtime: Runtime) -> Estimate:
        return without_saturated_rows(design, partial(super().fit, runtime=runtime))

    def sampler(self, design: Design) -> Sampler:
        if design.family.has_scale and not design.family.is_least_squares:
            raise GAMError('Method "hyperg" takes the Gaussian only with the identity link.')
        if design.size > MAX_COLUMNS or max(b.size for b in design.blocks) > MAX_ACTIVE / 2:
            raise GAMError(
                f'Method "hyperg" takes at most {MAX_COLUMNS:,} columns, and'
                f' {MAX_ACTIVE // 2:,} in one term. Use method="bayes".'
            )
        return ModelSampler(design, self._grid, self.prior, self.enumerate, self.dfs is None)
