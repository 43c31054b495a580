"""The sampler against a sum over every model and every point of the prior's grids."""

import itertools

import numpy as np
import pytest
from scipy.special import betaln

from pygamsel import GAM
from pygamsel.methods.bayes import Bayes, published
from pygamsel.methods.bayes.prior import PLAIN, SMOOTH, lay_out


def components(prior, kind, block):
    """Prior variances of the block's coefficients, a row for each shape and level."""
    variances = prior.variances[kind, : prior.levels[kind]]
    stretch = prior.stretch[: prior.shapes[kind], block.columns]
    return (stretch[:, None] ** 2 * variances[:, None]).reshape(-1, block.size)


def joint_weights(prior, kind, count):
    """Prior weights for the components of `count` blocks, with what they share integrated out."""
    levels, shapes = prior.levels[kind], prior.shapes[kind]
    regimes, chances = np.exp(prior.regimes[kind, :, :levels]), np.exp(prior.regime_prior[kind])
    if count < 2:
        return np.kron(np.ones(shapes) / shapes, chances @ regimes) if count else np.ones(1)
    same_shape = (1 + np.eye(shapes)) / (shapes * (shapes + 1))
    return np.kron(same_shape, (regimes.T * chances) @ regimes).ravel()


def marginals(design, prior, numbers):
    """The marginal likelihood of these blocks, for each combination of their components."""
    columns = design.predictor(np.eye(design.size))[:, 1:]
    y = design.response.y - design.response.y.mean()
    variances = np.zeros((1, design.size))
    for b in numbers:
        own = components(prior, prior.kind[b], design.blocks[b])
        variances = np.repeat(variances, len(own), axis=0)
        variances[:, design.blocks[b].columns] = np.tile(own, (len(variances) // len(own), 1))
    root = np.sqrt(variances[:, 1:])
    precision = root[:, :, None] * (columns.T @ columns) * root[:, None] + np.eye(root.shape[1])
    scores = root * (y @ columns)
    explained = (np.linalg.solve(precision, scores[..., None])[..., 0] * scores).sum(axis=1)
    # The vague intercept leaves the exponent at n / 2, for its prior scales with the noise.
    return (1 - explained / (y @ y)) ** (-design.n / 2) / np.sqrt(np.linalg.det(precision))


def enumerate_models(design, prior):
    evidence = {}
    for states in itertools.product(range(3), repeat=2):
        lines = [1 + 2 * j for j in range(2) if states[j] > 0]
        curves = [2 + 2 * j for j in range(2) if states[j] > 1]
        marginal = marginals(design, prior, lines + curves)
        weights = np.kron(
            joint_weights(prior, PLAIN, len(lines)), joint_weights(prior, SMOOTH, len(curves))
        )
        indicators = betaln(0.5 + len(lines), 3 - len(lines))  # Beta(0.5, 1), and Beta(2, 1) below
        indicators += betaln(2 + len(curves), 1 + len(lines) - len(curves))
        evidence[states] = np.exp(indicators) * (weights @ marginal)
    states, posterior = np.array(list(evidence)), np.array(list(evidence.values()))
    posterior /= posterior.sum()
    return posterior @ (states > 0), posterior @ (states > 1)


def small_model(correlation):
    rng = np.random.default_rng(4)
    x, noise = rng.normal(size=(2, 40))
    z = correlation * x + np.sqrt(1 - correlation**2) * noise
    y = 0.42 * x + 0.31 * z**2 + rng.normal(size=40)
    return GAM("y ~ sel(s(x, k=5) + s(z, k=5))", {"x": x, "z": z, "y": y})


@pytest.mark.parametrize("correlation", [0.0, 0.95])
def test_inclusion_probabilities_are_exact(correlation):
    model = small_model(correlation)
    design = model._compiled.design
    linear, nonlinear = enumerate_models(design, Bayes().sampler(design).prior)
    assert 0.1 < linear[0] < 0.9  # so that there is something to get wrong
    table = model.fit(sweeps=10_000).inclusion_table()
    np.testing.assert_allclose(table["p_linear"], linear, atol=0.02)
    np.testing.assert_allclose(table["p_nonlinear"], nonlinear, atol=0.02)


@pytest.mark.parametrize("name", ["cottet", "panagiotelis", "reich", "yau"])
def test_published_priors_are_sampled_exactly(name, monkeypatch):
    priors = []  # the last one is sampled; Yau's depends on the pilot run

    def keep(*arguments):
        priors.append(lay_out(*arguments))
        return priors[-1]

    monkeypatch.setattr(published, "lay_out", keep)
    model = small_model(0.8)
    table = model.fit(prior=name, sweeps=10_000).inclusion_table()
    states, evidence = np.array(list(itertools.product([0, 1], repeat=4))), []
    for state in states:
        numbers, weights = 1 + np.flatnonzero(state), np.ones(1)
        for b in numbers:
            weights = np.kron(weights, joint_weights(priors[-1], priors[-1].kind[b], 1))
        if name == "panagiotelis":
            chance = np.exp(betaln(1 + state.sum(), 5 - state.sum()))
        else:
            chance = np.array([[0.5, 0], [0.25, 0.25]])[state[::2], state[1::2]].prod()
        evidence.append(chance * weights @ marginals(model._compiled.design, priors[-1], numbers))
    expected = (evidence @ states / sum(evidence)).reshape(2, 2)
    assert 0.1 < expected[0, 0] < 0.9
    np.testing.assert_allclose(table[["p_linear", "p_nonlinear"]], expected, atol=0.02)
