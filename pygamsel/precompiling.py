"""Compile ahead of time, by fitting small models that between them use every kernel."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np

from pygamsel.errors import GAMWarning
from pygamsel.families import FAMILIES, Cox, Family, Tweedie
from pygamsel.families.core.response import Response
from pygamsel.fitting.sampling.chains import Chain
from pygamsel.fitting.sampling.record import Record
from pygamsel.methods import METHODS, method_class, takes
from pygamsel.methods.bayes import sweep
from pygamsel.methods.bayes.priors.default import default_prior
from pygamsel.methods.bayes.sampler import BlockSampler
from pygamsel.model import GAM, gam

_ROWS = 60
# Correlated smooths and a random effect call for all of a sampler's steps.
_TERMS = "sel(s(x, k=5) + s(near, bs='ps', k=5)) + re(group)"
_GENERAL = {  # a response, and the parameter that may have a formula
    "gaussian": ("amount", "scale"),
    "t": ("amount", "scale"),
    "gamma": ("amount", "scale"),
    "negative_binomial": ("count", "scale"),
    "beta": ("share", "scale"),
    "beta_binomial": ("cbind(count, rest)", ""),
    "ordinal": ("grade", ""),
    "multinomial": ("grade", ""),
    "zero_inflated_poisson": ("count", "zero"),
    "zero_inflated_negative_binomial": ("count", "zero"),
}
_RESPONSES = {
    "gaussian": "amount",
    "gamma": "amount",
    "poisson": "count",
    "cox": "Surv(amount, count > 0)",
}


def precompile(methods: str | Iterable[str] | None = None) -> None:
    """Compile now what would otherwise be compiled at first use, and keep it on disk.

    Run it once when building an image, on the kind of processor that will run it. Set
    `NUMBA_CACHE_DIR` to the same writable folder then and later, if the package's own will be
    read-only.

    Parameters
    ----------
    methods : str or list of str, optional
        By default all, with every family. That takes about three minutes.

    Examples
    --------
    >>> precompile("reml")
    """
    names = (
        list(METHODS)
        if methods is None
        else [methods]
        if isinstance(methods, str)
        else list(methods)
    )
    kinds = [method_class(name) for name in names]
    rng = np.random.default_rng(0)
    x = rng.random(_ROWS)
    data = {
        "x": x,
        "near": x + rng.normal(0, 0.05, _ROWS),
        "group": np.arange(_ROWS) % 4,
        "amount": rng.gamma(5, np.exp(x)),
        "count": rng.poisson(np.exp(x)),
    }
    with warnings.catch_warnings(action="ignore", category=GAMWarning):
        for name, kind in zip(names, kinds, strict=True):
            brief: dict[str, Any] = {"sweeps": 20, "draws": 20} if hasattr(kind, "sweeps") else {}
            for family, response in _RESPONSES.items():
                if takes(name, FAMILIES[family]):
                    gam(f"{response} ~ {_TERMS}", data, family, name, n_jobs=1, **brief).summary()
        if "bayes" in names:
            _compile_rare_steps(data)
    if set(names) - {"reml", "stepwise"}:  # these two evaluate likelihoods in numpy
        ones = np.ones(2)
        for family_with_link in _every_family():
            family_with_link.compiled(Response(ones, ones, ones, time=ones))


def _compile_rare_steps(data: dict[str, np.ndarray]) -> None:
    """Those that only some data call for, and the general families under their usual links."""

    class EveryStep(BlockSampler):
        def steps(self) -> list[list[sweep.Step]]:
            return [list(sweep.OCCASIONAL_STEPS)]

    design = GAM(f"amount ~ {_TERMS}", data)._compiled.design
    sampler, rng = (
        EveryStep(design, partial(default_prior, inclusion=None)),
        np.random.default_rng(0),
    )
    sampler.advance(Chain(sampler.start(rng), rng, Record.empty(design, 0, 1)), 0, 0)
    rank = np.argsort(data["x"])
    columns = data | {"share": (rank + 0.5) / _ROWS, "grade": rank % 3, "rest": 1 + rank % 2}
    for name, (response, further) in _GENERAL.items():
        formulas = [f"{response} ~ x", *[f"{further} ~ x"] * bool(further)]
        for count in range(1, len(formulas) + 1):
            design = GAM(formulas[:count], columns, name)._compiled.design
            design.family.compiled(design.response)


def _every_family() -> list[Family]:
    families: list[Family] = [Cox(), *(Tweedie(1.5, link) for link in Tweedie.links)]
    for kind in FAMILIES.values():
        if kind not in (Cox, Tweedie) and kind.loss != "general":
            families += (
                [kind(link=link) for link in kind.links] if len(kind.links) > 1 else [kind()]
            )
    return families
