"""The kernels' likelihoods against Python's, and the scores against numerical derivatives."""

import pickle

import numpy as np
import pytest

from pygamsel.families import FAMILIES, Cox, Huber, Quantile, QuasiPoisson, Tweedie
from pygamsel.families.core.response import Response
from pygamsel.fitting.sampling.dispersion import at_dispersion, dispersion_place, is_drawn
from pygamsel.fitting.sampling.driver import SamplingMethod
from pygamsel.numerics.jit import by_reference, kernel
from pygamsel.numerics.likelihood import evaluate, log_normaliser


@kernel
def fill(likelihood, eta, pointwise, score, normalised):
    total = evaluate(by_reference(likelihood), eta, pointwise, score)
    return total + (log_normaliser(by_reference(likelihood)) if normalised else 0.0)


def rows_at(likelihood, eta, normalised=False):
    pointwise, score = np.empty((2, len(eta)))
    return pointwise, score, fill(likelihood, eta, pointwise, score, normalised)


def assert_is_gradient(likelihood, eta, score):
    step = 1e-6 * np.random.default_rng(1).normal(size=len(eta))
    rise = rows_at(likelihood, eta + step)[2] - rows_at(likelihood, eta - step)[2]
    assert rise / 2 == pytest.approx(score @ step, rel=1e-6)


def test_an_absurd_mean_is_never_more_likely_than_the_right_one():
    counts = np.array([1e6])
    likelihood = FAMILIES["negative_binomial"](2).compiled(Response(counts, *np.eye(2, 1)))
    right, *absurd = (rows_at(likelihood, np.array([x]))[2] for x in (np.log(1e6), 600.0, 1e5))
    assert max(absurd) < right - 1000


PAIRS = [(name, link) for name in SamplingMethod.families for link in FAMILIES[name].links]


@pytest.mark.parametrize(("name", "link"), PAIRS)
def test_compiled_likelihoods_agree_with_the_families(name, link):
    rng, family = np.random.default_rng(0), FAMILIES[name](link=link)
    etas = family.link_function(rng.uniform(0.2, 0.8, (2, 50)))
    weights = rng.integers(1, 5, 50).astype(float)
    y = family.simulate(family.mean(etas[0]), weights, 1.0, rng)
    response = Response(y, weights, np.zeros(50))
    likelihood = pickle.loads(pickle.dumps(family.compiled(response)))
    gaps = []
    for eta, dispersion in zip(etas, (0.3, 2.0) if is_drawn(family) else (1.0, 1.0), strict=True):
        shaped, scale = at_dispersion(family, dispersion)
        likelihood.observations.parameters[dispersion_place(family)] = dispersion
        _, score, total = rows_at(likelihood, eta, is_drawn(family))
        assert_is_gradient(likelihood, eta, score)
        np.testing.assert_allclose(score, shaped.working(response, eta)[0] / scale, atol=1e-10)
        gaps.append(total - shaped.log_likelihoods(response, eta, scale).sum())
    assert gaps[0] == pytest.approx(gaps[1], abs=1e-10)
    for eta in (-0.5, 0.0, 0.5):
        possible = rows_at(likelihood, np.full(50, eta))[0] > -np.inf
        assert (possible == family.valid(np.array(eta))).all()


@pytest.mark.parametrize(
    "family",
    [QuasiPoisson("sqrt"), Tweedie(1.3), Huber(0.5), Quantile(0.8, 0.7), Cox(), Cox("breslow")],
    ids=str,
)
def test_compiled_losses_agree_with_the_deviance(family):
    rng = np.random.default_rng(0)
    y, weights, time = rng.integers(2, size=60) * 1.0, rng.uniform(1, 3, 60), rng.integers(2, 9, 60)
    entry, strata = time - rng.integers(1, 9, 60), rng.integers(3, size=60)
    response = Response(y, weights, np.zeros(60), None, time, entry, strata)
    gaps = []
    for eta in rng.uniform(0.2, 1.5, (2, 60)):
        _, score, total = rows_at(family.compiled(response), eta)
        assert_is_gradient(family.compiled(response), eta, score)
        np.testing.assert_allclose(score, family.working(response, eta)[0], atol=1e-10)
        gaps.append(2 * total + family.deviances(response, eta).sum())
    assert gaps[0] == pytest.approx(gaps[1], abs=1e-9)
