"""The screen's Bayes factors and prior, against plain versions."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.special import betaln, logsumexp
from scipy.stats import multivariate_normal

from pygamsel import AR1, GAM
from pygamsel.fitting.pairs import evidence
from pygamsel.fitting.pairs.evidence import CandidatePair, Side, rough_evidence
from pygamsel.fitting.pairs.prior import HEREDITY, PairPrior
from pygamsel.fitting.pairs.residuals import WorkingResiduals
from pygamsel.formula import Factor, Numeric
from pygamsel.terms.smooths.pair import Margin, PairBasis


def sides_of(values, weights):
    return [Side.of(Margin.of(name, values, weights / weights.sum()), values) for name in values]


def test_a_margin_has_the_covariance_of_centred_brownian_motion_with_its_trend_apart():
    x = np.arange(20.0)
    margin = Margin.of("x", {"x": Numeric(x)}, np.full(20, 1 / 20))
    centring = np.eye(20) - 1 / 20
    expected = centring @ np.minimum.outer(x, x) @ centring
    on_line = np.outer(x - 9.5, x - 9.5) / (20 * x.var())
    expected = sum(part @ expected @ part for part in (on_line, np.eye(20) - on_line))
    found = margin.functions * margin.variances @ margin.functions.T
    np.testing.assert_allclose(found, expected / np.diag(expected).mean(), atol=1e-10)


@pytest.mark.parametrize("is_factor", [False, True])
def test_a_candidates_evidence_is_a_ratio_of_normal_densities(is_factor):
    rng, n = np.random.default_rng(0), 150
    x, weights = rng.lognormal(size=n), rng.uniform(0.5, 2, n)
    codes = (x > 1) + rng.integers(0, 3, n)
    other = Factor(codes, tuple("abcd")) if is_factor else Numeric(np.log(x) + rng.normal(size=n))
    values = {"x": Numeric(x), "z": other}
    # Errors of one size, below the dispersion, so that there is no excess to allow for
    y = (
        np.where((x > 1) == (codes > 1), 1, -1)
        * rng.choice([1, -1], n, p=[0.8, 0.2])
        / weights**0.5
    )
    residuals, sides = WorkingResiduals(weights * y, weights, 1.1, True), sides_of(values, weights)

    roots = np.sqrt(weights)[:, None]
    basis = PairBasis.of(*(side.margin for side in sides))
    mains = [side.hats @ side.margin.functions[:, :12] for side in sides]
    free = np.linalg.qr(roots * np.column_stack([np.ones(n), *mains]), "complete").Q
    free = free[:, 1 + sum(main.shape[1] for main in mains) :]
    columns, seen = free.T @ (roots * basis.evaluate(values).values), free.T @ (roots[:, 0] * y)
    noise, logs = 1.1 * np.eye(len(seen)), []
    for power, size in itertools.product([1, 2], evidence._SIZES):
        shares = basis.variances**power / np.sum(basis.variances**power)
        signal = 1.1 * size**2 / weights.sum() * (columns * shares) @ columns.T
        logs.append(multivariate_normal.logpdf(seen, cov=noise + signal) - np.log(size))
    expected = logsumexp(logs) - np.log(2 * np.sum(1 / evidence._SIZES))
    expected -= multivariate_normal.logpdf(seen, cov=noise)
    assert CandidatePair.of(*sides, residuals).evidence(residuals) == pytest.approx(
        expected, abs=1e-4
    )


def test_the_rough_evidence_is_near_the_close_one_for_independent_variables():
    rng, n = np.random.default_rng(1), 5000
    x = rng.uniform(-1, 1, (5, n))
    y = 0.3 * x[0] * x[1] + 0.06 * np.sign(x[2]) * np.sign(x[3]) + rng.normal(size=n)
    residuals = WorkingResiduals(y, np.ones(n), 1.0, True)
    sides = sides_of({f"x{j}": Numeric(column) for j, column in enumerate(x)}, np.ones(n))
    rough = rough_evidence(sides, residuals)
    assert rough[0, 1] > 10
    for a, b in itertools.combinations(range(5), 2):
        close = CandidatePair.of(sides[a], sides[b], residuals).evidence(residuals)
        assert rough[a, b] == pytest.approx(close, rel=0.15, abs=1.5)


def test_the_prior_odds_are_those_of_the_beta_binomial():
    parents = np.repeat([0, 1, 2], [30, 12, 4])
    prior, is_in = PairPrior(parents), np.isin(np.arange(46), [31, 42, 43]) * 1.0
    b = 3 * HEREDITY[parents].sum() / HEREDITY
    sizes = np.bincount(parents)

    def log_prior(states):
        counts = np.bincount(parents, states)
        return np.sum(betaln(1 + counts, b + sizes - counts) - betaln(1, b))

    expected = [
        log_prior(np.where(own, 1, is_in)) - log_prior(np.where(own, 0, is_in))
        for own in np.eye(46, dtype=bool)
    ]
    np.testing.assert_allclose(prior.log_odds(is_in), expected)
    assert 0.71 < np.exp(log_prior(0 * is_in)) <= 0.75
    assert np.all(np.diff(prior.log_odds(0 * is_in)[[0, 30, 42]]) > 1)
    assert [pool.screened_out for pool in prior.pools([31, 42, 43])] == [11, 2, 2]


def test_scores_under_ar1_errors_use_the_inverse_covariance():
    rng, t = np.random.default_rng(2), np.array([0, 1, 2, 4, 5, 8, 9, 10.0])
    data = pd.DataFrame({"t": t, "x": rng.normal(size=8), "y": rng.normal(size=8)})
    fit = GAM("y ~ x", data, correlation=AR1("t", rho=0.6)).fit(check=False)
    residuals = WorkingResiduals.of(fit._fit.compiled, fit._fit.estimate)
    precision = np.linalg.inv(0.6 ** np.abs(t[:, None] - t))
    np.testing.assert_allclose(residuals.score, precision @ (data.y - fit.predict()))
    np.testing.assert_allclose(residuals.weights, np.diag(precision))
