"""Write the files that every later release must load: `python tests/saved/write.py`.

They go in the folder of the current format version. A file that exists is never written again.
"""

import json
from collections.abc import Callable, Mapping
from pathlib import Path
from types import UnionType
from typing import Union, get_args, get_origin

import numpy as np
import pandas as pd

from pygamsel import AR1, families, gam
from pygamsel.families.general.hurdle import HurdlePoisson
from pygamsel.results.storage import schema
from pygamsel.terms.term import Basis

CONTEXT = {
    "bend": lambda x: np.tanh(3 * x),
    "shift": 2.5,
    "ring": {name: ["pqrst"[i - 1], "pqrst"[(i + 1) % 5]] for i, name in enumerate("pqrst")},
    "sites": pd.Series([0.25, 0.5, 0.75]),
}
FEW = {"chains": 2, "draws": 50}
SMALL = "sel(s(a, k=5) + b)"
BASES = " + ".join(
    f"s({x}, bs='{basis}', k=5)"
    for x, basis in zip("abcdef", ["ps", "bs", "cr", "cc", "tp", "ss"], strict=True)
)
# name: the formula, and the keywords of gam(). Files keep these names and `rows`, so only add.
CASES = {
    "bases": (f"y ~ {BASES}", {}),
    "surfaces": ("y ~ s(a, b, k=8) + te(c, d, k=3) + ti(e, f, k=3)", {}),
    "by": ("y ~ g + s(a, by=g, k=4) + s(b, by=c, k=4) + lin(d) + s(d, knots=sites)", {}),
    "groups": ("y ~ re(g) + re(g, a) + mrf(region, ring)", {}),
    "parametric": ("y ~ C(g, Sum) * scale(a) + poly(b, 2) + bs(c, df=4) + cr(d, df=3)", {}),
    "expressions": ("y ~ bend(a) + log(b + shift) + I(c > mean(c)) + cut(d, c(-1, 0.5, Inf))", {}),
    "dates": ("y ~ s(day, k=4) + stamp + wait + I(stamp > '2021-06-01')", {}),
    "bayes": (f"y ~ {SMALL} + re(g)", {"method": "bayes", **FEW}),
    "hyperg": (f"y ~ {SMALL}", {"method": "hyperg", **FEW}),
    "path": (f"y ~ {SMALL}", {"method": "group_lasso"}),
    "bootstrap": (f"y ~ {SMALL}", {"method": "group_lasso", "folds": 3}),
    "boost": (f"y ~ {SMALL}", {"method": "boost", "iterations": 30}),
    "stepwise": (f"y ~ {SMALL}", {"method": "stepwise"}),
    "binomial": ("event ~ a", {"family": families.Binomial("probit")}),
    "poisson": ("count ~ a + offset(b)", {"family": "poisson", "offset": "c"}),
    "quasipoisson": ("count ~ a", {"family": "quasipoisson"}),
    "negative_binomial": ("count ~ a", {"family": "negative_binomial"}),
    "gamma": ("time ~ a", {"family": "gamma"}),
    "tweedie": ("count ~ a", {"family": families.Tweedie(1.4)}),
    "huber": ("y ~ a", {"family": "huber", "method": "boost", "iterations": 30}),
    "quantile": ("y ~ a", {"family": families.Quantile(0.8)}),
    "cox": ("Surv(time, event) ~ s(a, k=4) + b + strata(g)", {"family": families.Cox("breslow")}),
    "stand_ins": ("count ~ sel(a + I(a + b / 100))", {"family": "poisson", **FEW}),
    "quasibinomial": ("b ~ a", {"family": "quasibinomial"}),
    "t": (["I(time^2) ~ s(a, k=4)", "scale ~ b"], {"family": "t"}),
    "gaussian_scale": (["y ~ a", "scale ~ s(b, k=4) + offset(c)"], {}),
    "gamma_scale": (["time ~ a", "scale ~ b"], {"family": "gamma"}),
    "negative_binomial_scale": (["count ~ a", "scale ~ g"], {"family": "nb"}),
    "beta": ("b ~ a", {"family": "beta"}),
    "beta_binomial": ("cbind(count, round(1 + 5 * b)) ~ a", {"family": "beta_binomial"}),
    "inflated_poisson": (["count ~ a", "zero ~ b"], {"family": "zero_inflated_poisson"}),
    "inflated_negative_binomial": ("count ~ a", {"family": "zero_inflated_negative_binomial"}),
    "ordinal": ("round(2.4 * b + a / 2) ~ sel(a + c)", {"family": "ordinal", **FEW}),
    "multinomial": (["region ~ a", "r ~ b"], {"family": "multinomial"}),
    "radial": ("y ~ s(a, bs='ts', k=4) + s(b, c, bs='gp', k=6) + s(d, e, bs='sos', k=5)", {}),
    "levels": ("y ~ s(a, region, bs='fs', k=3) + t2(b, c, k=3) + te(d, e, bs=['cp', 're'])", {}),
    "hurdle": ("count ~ a", {"family": HurdlePoisson()}),
    "pairs": ("y ~ a + region + sel(pairs(a + b + region))", FEW),
    "ar1": ("y ~ a", {"correlation": AR1(None, "g")}),
}


def rows(n):
    """From arithmetic alone, since numpy does not promise its random streams."""
    columns = np.arange(1, n + 1) * np.sqrt([[2], [3], [5], [7], [11], [13], [17], [19]]) % 1
    a, b, c, d, e, f, u, v = columns
    return pd.DataFrame(
        {
            **dict(zip("abcdef", (a, b, c, d, e, f), strict=True)),
            "g": np.resize(["left", "right"], n),
            "region": np.resize(list("pqrst"), n),
            "day": pd.Timestamp("2020-01-01") + pd.to_timedelta((700 * a).round(), "D"),
            "stamp": pd.Timestamp("2021-01-01", tz="Europe/Paris")
            + pd.to_timedelta((8000 * b).round(), "h"),
            "wait": pd.to_timedelta((100 * c).round(), "h"),
            "y": np.sin(5 * a) + b + c * d + e**2 - f + u + np.arange(n) % 2 + np.arange(n) % 5 / 5,
            "time": -np.log(u) * np.exp(-a),
            "event": v < 0.4 + 0.4 * a,
            "count": np.floor(-np.log(u) * np.exp(1 + a)),
        }
    )


def fit_case(name, n=60):
    formula, keywords = CASES[name]
    fit = gam(formula, rows(n), context=CONTEXT, n_jobs=1, **keywords)
    return fit.bootstrap(5, n_jobs=1) if name == "bootstrap" else fit


def answers(fit):
    """What the model says of five rows."""
    new = rows(5)
    found = {"mean": fit.predict(new), "edf": fit.inclusion_table()["edf"], "llf": [fit.llf]}
    if fit._fit.uncertainty is not None:
        found["limits"] = fit.get_prediction(new).conf_int()
    if fit.family.name == "cox":
        found["survival"] = fit.predict_survival(new, [0.2, 1.0])
    return {key: np.asarray(value, float).ravel().tolist() for key, value in found.items()}


def describe_schema():
    """Each tag's fields and their types, in words that no renaming in the code changes."""
    described = {}
    for tag, stored in schema.TYPES.items():
        implied = {"link": "str"} if tag.startswith("family.") else {}  # if it has only one
        described[tag] = implied | {name: _describe(x) for name, x in stored.hints.items()}
    return described


def _describe(hint):
    origin, args = get_origin(hint) or hint, [x for x in get_args(hint) if x is not ...]
    if origin in (Union, UnionType):
        return " | ".join(sorted(map(_describe, args)))
    words = {Basis: "basis.*", families.Family: "family.*", np.ndarray: "array", type(None): "null"}
    words |= {dict: "map", Mapping: "map", Callable: "null"}
    words |= {stored.cls: tag for tag, stored in schema.TYPES.items()}
    name = words.get(origin) or origin.__name__
    return f"{name}[{', '.join(map(_describe, args))}]" if args else name


def main():
    folder = Path(__file__).parent / str(schema.VERSION)
    folder.mkdir(exist_ok=True)
    if not (described := folder / "schema.json").exists():
        described.write_text(json.dumps(describe_schema(), indent=1) + "\n")
    for name in CASES:
        if not (path := folder / f"{name}.gam").exists():
            fit = fit_case(name)
            fit.save(path)
            path.with_suffix(".expected.json").write_text(json.dumps(answers(fit)) + "\n")


if __name__ == "__main__":
    main()
