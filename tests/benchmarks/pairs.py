"""How often `sel(pairs(.))` finds an interaction, and how often it invents one.

python tests/benchmarks/pairs.py [REPLICATIONS [METHOD]]    800 rows and 12 covariates
python tests/benchmarks/pairs.py wide                       5,000 rows and 200 covariates
"""

import resource
import sys
import time
import warnings

import numpy as np
import pandas as pd
from scipy.special import ndtr

from pygamsel import gam

ADDITIVE, SEARCH = "y ~ sel(.)", "y ~ sel(.) + sel(pairs(.))"
SIGNAL_TO_NOISE = {"gaussian": 1.0, "binomial": 3.0}  # variances; the logistic noise has 3.3
# Each is of two uniform covariates, and has no main effects if they are independent.
INTERACTIONS = {
    "product": (("x0", "x1"), lambda a, b: a * b),
    "curved": (("x0", "x2"), lambda a, b: np.sin(np.pi * a) * b),
    "corner": (("x1", "x3"), lambda a, b: ((a > 0.4) - 0.3) * ((b > -0.2) - 0.6)),
    "pure": (("x6", "x9"), lambda a, b: np.sign(a) * np.sign(b)),
}


def simulate(seed, family="gaussian", interaction=None, correlation=0.0, n=800, p=12):
    """The rows and their true predictor. An interaction has a tenth of its variance."""
    rng = np.random.default_rng(seed)
    shared, own = rng.standard_normal((n, 1)), rng.standard_normal((n, p))
    normal = np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * own
    data = pd.DataFrame(2 * ndtr(normal) - 1).add_prefix("x")
    eta = np.sin(3 * data.x0) + data.x1 + 2 * data.x2**2 + 0.6 * np.exp(data.x3)
    eta = (eta - eta.mean()) / eta.std()
    if interaction:
        names, function = INTERACTIONS[interaction]
        extra = function(*(data[name] for name in names))
        eta = np.sqrt(0.9) * eta + np.sqrt(0.1) * extra / extra.std()
    eta *= np.sqrt(SIGNAL_TO_NOISE[family] * (np.pi**2 / 3 if family == "binomial" else 1))
    if family == "binomial":
        return data.assign(y=1 * (rng.logistic(size=n) < eta)), eta
    return data.assign(y=eta + rng.standard_normal(n)), eta


def reported(fit):
    effects = fit.inclusion_table()["effect"]
    return [x for x in effects.index[effects != "zero"] if x.startswith("ti(")]


def power(replications, method):
    for name, (pair, _) in INTERACTIONS.items():
        samples = (simulate(seed, interaction=name)[0] for seed in range(replications))
        found = [reported(gam(SEARCH, x, method=method, n_jobs=1)) for x in samples]
        alone = np.mean([labels == [f"ti({', '.join(pair)})"] for labels in found])
        print(f"{name}: found alone in {alone:.0%}", flush=True)


def false_alarms(replications, method):
    for family in SIGNAL_TO_NOISE:
        for correlation in (0.0, 0.7):
            alarms, errors = [], []
            for seed in range(replications):
                data, eta = simulate(1000 + seed, family, correlation=correlation)
                fits = [gam(x, data, family, method, n_jobs=1) for x in (ADDITIVE, SEARCH)]
                alarms.append(bool(reported(fits[1])))
                errors.append([np.mean((x.predict(which="linear") - eta) ** 2) for x in fits])
            additive, searched = np.sqrt(errors).mean(axis=0)
            print(
                f"additive {family}, correlation {correlation}: a pair in {np.mean(alarms):.0%},"
                f" RMSE over the additive fit's {searched / additive:.3f}",
                flush=True,
            )


def wide():
    data = simulate(0, interaction="product", n=5000, p=200)[0]
    gam(SEARCH, data[["y", "x0", "x1"]], n_jobs=1)  # loads the kernels
    for formula in (ADDITIVE, SEARCH):
        start = time.process_time()
        fit = gam(formula, data, n_jobs=1)
        memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        print(f"{formula}: {time.process_time() - start:.1f} s, {memory:.2f} GiB", reported(fit))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1:] == ["wide"]:
        wide()
    else:
        count = int(sys.argv[1]) if len(sys.argv) > 1 else 100
        power(count, *sys.argv[2:] or [None])
        false_alarms(count, *sys.argv[2:] or [None])
