"""Finite but odd data give a finite fit or a GAMError, never another exception."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit
from scipy.stats import rankdata

from pygamsel import GAMError, gam
from pygamsel.methods import method_class

pytestmark = pytest.mark.filterwarnings("ignore::pygamsel.GAMWarning")

EXAMPLES = 12
# One method of each kind. Chains are short: this asks for finite results, not converged ones.
SHORT = {"sweeps": 60, "draws": 40, "chains": 2}
METHODS = {
    "bayes": SHORT,
    "spikeslab": SHORT,
    "hyperg": SHORT,
    "reml": {},
    "stepwise": {},
    "boost": {"max_iter": 50},
    "group_lasso": {},
    "gamsel": {},
}


def with_first(x, value):
    return np.r_[value, x[1:]]


COVARIATES = {
    "plain": lambda rng, n: rng.normal(size=n),
    "sentinel": lambda rng, n: with_first(rng.random(n), 999999),
    "very far": lambda rng, n: with_first(rng.random(n), -1e12),
    "skewed": lambda rng, n: rng.lognormal(0, 4, n),
    "tied": lambda rng, n: rng.integers(0, 6, n),
    "mostly zero": lambda rng, n: rng.exponential(size=n) * (rng.random(n) < 0.15),
    "one differs": lambda rng, n: with_first(np.zeros(n), 1),
    "nearly tied": lambda rng, n: rng.integers(0, 3, n) + 1e-12 * rng.random(n),
    "two clumps": lambda rng, n: rng.random(n) + 1e7 * rng.integers(0, 2, n),
    "shifted": lambda rng, n: 1.7e9 + rng.random(n),
    "tiny": lambda rng, n: 1e-15 * rng.random(n),
}
GROUPS = {
    "even": lambda rng, n: np.arange(n) % 3,
    "singletons": lambda rng, n: np.r_[1, 2, np.zeros(n - 2, int)],
    "uneven": lambda rng, n: rng.geometric(0.5, n),
    "one": lambda rng, n: np.zeros(n, int),
}
RESPONSES = {  # by family and oddity
    ("gaussian", "plain"): lambda rng, eta: rng.normal(eta),
    ("gaussian", "wild"): lambda rng, eta: with_first(rng.normal(eta), 1e9),
    ("gaussian", "noiseless"): lambda rng, eta: eta,
    ("binomial", "plain"): lambda rng, eta: rng.binomial(1, expit(eta)),
    ("binomial", "separated"): lambda rng, eta: 1 * (eta > 0),
    ("binomial", "one event"): lambda rng, eta: with_first(0 * eta, 1),
    ("poisson", "sparse"): lambda rng, eta: rng.poisson(np.exp(eta - 2)),
    ("poisson", "wild"): lambda rng, eta: with_first(rng.poisson(np.exp(eta)), 1e6),
    ("negative_binomial", "plain"): lambda rng, eta: rng.poisson(rng.exponential(np.exp(eta))),
    ("gamma", "skewed"): lambda rng, eta: rng.lognormal(eta, 3),
}
FORMULAS = [
    "y ~ sel(.)",
    "y ~ sel(s(x) + s(z)) + re(g)",
    "y ~ x + g + sel(s(z))",
    "y ~ s(x) + sel(z + g)",
    "y ~ g + sel(s(x, by=g))",
    "y ~ sel(te(x, z))",
    "y ~ sel(s(x, bs='cr') + s(z, bs='tp'))",
    "y ~ sel(bs(x, df=5) + poly(z, 2) + x:g)",
]


def cases(method):
    responses = [key for key in RESPONSES if key[0] in method_class(method).families]
    choices = FORMULAS, responses, COVARIATES, COVARIATES, GROUPS, (60, 5, 12, 150), range(100)
    return st.tuples(*(st.sampled_from(list(options)) for options in choices))


def odd_frame(response, x, z, g, n, seed):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"x": COVARIATES[x](rng, n), "z": COVARIATES[z](rng, n)})
    eta = 4 * rankdata(frame.x) / n - 2
    return frame.assign(g=[f"g{k}" for k in GROUPS[g](rng, n)], y=RESPONSES[response](rng, eta))


def fits_or_is_refused(method, formula, response, *oddities):
    data = odd_frame(response, *oddities)
    try:
        fit = gam(formula, data, response[0], method, n_jobs=1, **METHODS[method])
    except GAMError as error:
        assert str(error)
        return
    assert np.isfinite(fit.predict(data)).all()
    assert np.isfinite(fit.inclusion_table()["edf"]).all()
    assert "y" in str(fit.summary())
    for term in fit.inclusion_table().index:
        assert np.isfinite(fit.partial_effect(term, points=10)["effect"]).all()


@pytest.mark.parametrize(
    "case",
    [
        ("bayes", FORMULAS[6], ("gaussian", "noiseless"), "plain", "two clumps", "one", 60, 76),
        ("bayes", FORMULAS[2], ("poisson", "wild"), "sentinel", "nearly tied", "uneven", 12, 16),
        ("spikeslab", FORMULAS[2], ("poisson", "sparse"), "sentinel", "plain", "even", 60, 46),
        ("reml", FORMULAS[5], ("negative_binomial", "plain"), "sentinel", "sentinel", "one", 60, 7),
        ("group_lasso", FORMULAS[5], ("gaussian", "wild"), "mostly zero", "plain", "one", 5, 45),
    ],
    ids=lambda case: case[0],
)
def test_frames_on_which_rounding_error_takes_over(case):
    fits_or_is_refused(*case)


@pytest.mark.many_cases
@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=EXAMPLES, derandomize=True, database=None, deadline=None)
@given(st.data())
def test_a_finite_result_or_a_clear_error(method, source):
    fits_or_is_refused(method, *source.draw(cases(method)))
