"""What to write in place of a name from mgcv."""

from __future__ import annotations

_LAYER = "pygamsel.mgcv.gam takes the call as it is."
_IN_LAYER = "is an argument of pygamsel.mgcv.gam, which takes mgcv's calls as they are"

_METHODS = {
    **dict.fromkeys(["REML", "fREML"], f'Write method="reml". {_LAYER}'),
    "ML": f'Write method="reml", tune="ml". {_LAYER}',
    "GCV.Cp": f'Write method="reml", tune="gcv". {_LAYER}',
    **dict.fromkeys(
        ["GACV.Cp", "NCV", "QNCV"], 'It is not built. The nearest is method="reml", tune="gcv".'
    ),
    **dict.fromkeys(["P-REML", "P-ML"], 'It is not built. The nearest is method="reml".'),
}

# For a family that is not built, the nearest that is.
MISSING_FAMILIES = {
    "inverse.gaussian": 'family="gamma"',
    "quasi": 'family="quasipoisson", "quasibinomial" or "tweedie"',
    "cnorm": 'family="cox" for censored times',
    "cox.pht": 'Surv(entry, time, event) with family="cox"',
    "mvn": "a fit for each response",
    "gammals": 'family="gamma" with a second formula, as in ["y ~ s(x)", "scale ~ s(x)"]',
    "twlss": 'family="tweedie"',
    **dict.fromkeys(["gevlss", "gumbls", "shash"], 'family="t" with a formula for scale'),
}
_FAMILIES = {
    **{
        theirs: f'Write family="{ours}". {_LAYER}'
        for theirs, ours in {
            "betar": "beta",
            "scat": "t",
            "tw": "tweedie",
            "ocat": "ordinal",
            "multinom": "multinomial",
            "nb": "nb",
        }.items()
    },
    "negbin": f"Write family=NegativeBinomial(theta). {_LAYER}",
    "Tweedie": f"Write family=Tweedie(power). {_LAYER}",
    **dict.fromkeys(
        ["ziP", "ziplss"],
        f'The nearest is family="zero_inflated_poisson", which is no hurdle model. {_LAYER}',
    ),
    "cox.ph": f'Write Surv(time, event) as the response, and family="cox". {_LAYER}',
    "gaulss": f'Give a second formula, as in ["y ~ s(x)", "scale ~ s(x)"]. {_LAYER}',
    **dict.fromkeys(
        ["gaussian", "binomial", "poisson", "Gamma", "quasipoisson", "quasibinomial"],
        f"Give the name alone, or an object such as Binomial(link='probit'). {_LAYER}",
    ),
    **{name: f"It is not built. The nearest is {x}." for name, x in MISSING_FAMILIES.items()},
}

_OPTIONS = {
    "select": f"Put the terms inside sel(). Or: select {_IN_LAYER}.",
    "knots": f"Give knots inside the term, as in s(x, knots=c(0, 24)). Or: knots {_IN_LAYER}.",
    "sp": f"Give sp inside the term, as in s(x, sp=0.1). Or: sp {_IN_LAYER}.",
    "rho": f"Write correlation=AR1(time, rho=...). Or: rho {_IN_LAYER}.",
    "subset": f"Pass those rows as the data. Or: subset {_IN_LAYER}.",
    "nthreads": "Write n_jobs.",
    "discrete": "Leave it out: large data need no option.",
    "random": "Write random effects in the formula, as in re(g) or (1 | g).",
    "paraPen": "It is not built. The nearest are re(g), and sel() around parametric terms.",
    "pc": f"It moves only a constant to the intercept, so leave it out. {_LAYER}",
}

_BASES = dict.fromkeys(
    ["so", "sf", "sw"],
    "Soap films are not built. The nearest are s(x, z), and mrf() on regions whose neighbours"
    " respect the boundary.",
)

# By how the error names what it did not know
_BY_SUBJECT = {"method": _METHODS, "family": _FAMILIES, "option of": _OPTIONS, "basis": _BASES}

MISSING_FUNCTIONS = {
    **dict.fromkeys(
        ["gamm", "gamm4"],
        "The nearest is gam() with s(g, bs='re') or s(x, g, bs='fs') for random effects, and"
        " bam(rho=) or correlation=AR1() for correlated errors.",
    ),
    **dict.fromkeys(["jagam", "ginla"], 'The nearest is pygamsel.gam(method="bayes").'),
}


def pointer(subject: str, name: object) -> str | None:
    """The advice for this name of a method, family, option or basis, if it is one of mgcv's.

    Examples
    --------
    >>> pointer("family", "betar(link='logit')")[:20]
    'Write family="beta".'
    """
    tables = (table for start, table in _BY_SUBJECT.items() if subject.startswith(start))
    return next(tables, {}).get(str(name).partition("(")[0].strip())
