"""The sampler against a sum over every model and every point of the prior's grids."""

import itertools

import numpy as np
import pytest
from scipy.special import beta, betainc, betaln

from pygamsel import GAM
from pygamsel.design.blocks import PairPool
from pygamsel.design.compiled import with_pairs
from pygamsel.fitting.runtime import Runtime
from pygamsel.methods.bayes import Bayes
from pygamsel.methods.bayes.priors import published
from pygamsel.methods.bayes.priors.mixture import PLAIN, SMOOTH, lay_out

SIZES = 10  # of each grid. Larger effects are over 200 times the noise, and add nothing to the sum.


def components(prior, number, block):
    """Prior variances of the block's coefficients, a row for each power and size."""
    slab = prior.slab[number]
    variances = prior.size_variances[slab, :SIZES]
    column_sd = prior.column_sd[: prior.n_powers[slab], block.columns]
    return (column_sd[:, None] ** 2 * variances[:, None]).reshape(-1, block.size)


def joint_weights(prior, slab, count):
    """Prior weights for the components of `count` blocks, with what they share integrated out."""
    sizes, powers = SIZES, prior.n_powers[slab]
    distributions, chances = (
        np.exp(prior.size_log_weights[slab, :, :sizes]),
        np.exp(prior.distribution_log_weights[slab]),
    )
    dirichlet = np.ones(powers)
    total = dirichlet.sum()
    if count < 2:
        return np.kron(dirichlet / total, chances @ distributions) if count else np.ones(1)
    same_power = (np.outer(dirichlet, dirichlet) + np.diag(dirichlet)) / (total * (total + 1))
    return np.kron(same_power, (distributions.T * chances) @ distributions).ravel()


def marginals(design, prior, numbers):
    """The marginal likelihood of these blocks, for each combination of their components."""
    columns = design.predictor(np.eye(design.size))[:, 1:]
    y = design.response.y - design.response.y.mean()
    variances = np.zeros((1, design.size))
    for b in numbers:
        own = components(prior, b, design.blocks[b])
        variances = np.repeat(variances, len(own), axis=0)
        variances[:, design.blocks[b].columns] = np.tile(own, (len(variances) // len(own), 1))
    root = np.sqrt(variances[:, 1:])
    precision = root[:, :, None] * (columns.T @ columns) * root[:, None] + np.eye(root.shape[1])
    scores = root * (y @ columns)
    explained = (np.linalg.solve(precision, scores[..., None])[..., 0] * scores).sum(axis=1)
    # The vague intercept leaves the exponent at n / 2, for its prior scales with the noise.
    return (1 - explained / (y @ y)) ** (-design.n / 2) / np.sqrt(np.linalg.det(precision))


def enumerate_models(design, prior, even=None):
    """Each term is zero, a line or a curve: 0, 1 or 2. The term `even` has even odds of its own."""

    def chance(ins, outs):
        """Under a share that is uniform up to a half"""
        return beta(1 + ins, 1 + outs) * betainc(1 + ins, 1 + outs, 0.5)

    evidence = {}
    for states in itertools.product(range(3), repeat=2):
        lines = [1 + 2 * j for j in range(2) if states[j] > 0]
        curves = [2 + 2 * j for j in range(2) if states[j] > 1]
        marginal = marginals(design, prior, lines + curves)
        weights = np.kron(
            joint_weights(prior, PLAIN, len(lines)), joint_weights(prior, SMOOTH, len(curves))
        )
        shared = [state > 0 for j, state in enumerate(states) if j != even]
        indicators = chance(sum(shared), len(shared) - sum(shared))
        indicators *= chance(len(curves), len(lines) - len(curves))
        evidence[states] = indicators * (weights @ marginal)
    states, posterior = np.array(list(evidence)), np.array(list(evidence.values()))
    posterior /= posterior.sum()
    return posterior @ (states > 0), posterior @ (states > 1)


def small_model(correlation):
    rng = np.random.default_rng(4)
    x, noise = rng.normal(size=(2, 40))
    z = correlation * x + np.sqrt(1 - correlation**2) * noise
    y = 0.42 * x + 0.31 * z**2 + rng.normal(size=40)
    return GAM("y ~ sel(s(x, k=5) + s(z, k=5))", {"x": x, "z": z, "y": y})


@pytest.mark.many_cases
@pytest.mark.parametrize("correlation", [0.0, 0.95])
def test_inclusion_probabilities_and_bayes_factors_are_exact(correlation):
    model = small_model(correlation)
    design = model._compiled.design
    prior = Bayes().sampler(design).prior
    linear, nonlinear = enumerate_models(design, prior)
    assert 0.1 < linear[0] < 0.9  # so that there is something to get wrong
    table = model.fit(sweeps=10_000).inclusion_table()
    np.testing.assert_allclose(table["p_linear"], linear, atol=0.02)
    np.testing.assert_allclose(table["p_nonlinear"], nonlinear, atol=0.02)
    from_even = np.array([enumerate_models(design, prior, even=j)[0][j] for j in range(2)])
    np.testing.assert_allclose(table["bayes_factor"], from_even / (1 - from_even), rtol=0.05)


def test_the_prior_is_the_one_on_its_page():
    prior = Bayes().sampler(small_model(0.0)._compiled.design).prior
    i = np.arange(prior.n_sizes[PLAIN])
    sizes = 3 * 2.0**i / np.sqrt(40)
    centre, scatter = sizes / (0.1**2 + sizes**2), (1 + (i - i[:, None]) ** 2 / 4) ** -2.5
    assert sizes[-2] < 1e5 <= sizes[-1]
    for slab in (PLAIN, SMOOTH):
        np.testing.assert_allclose(prior.size_variances[slab, i], sizes**2)
        np.testing.assert_allclose(
            np.exp(prior.distribution_log_weights[slab, i]), centre / centre.sum()
        )
        given_centre = np.exp(prior.size_log_weights[slab][np.ix_(i, i)])
        np.testing.assert_allclose(given_centre, scatter / scatter.sum(axis=1, keepdims=True))


@pytest.mark.many_cases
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
            weights = np.kron(weights, joint_weights(priors[-1], priors[-1].slab[b], 1))
        if name == "panagiotelis":
            chance = np.exp(betaln(1 + state.sum(), 5 - state.sum()))
        else:
            chance = np.array([[0.5, 0], [0.25, 0.25]])[state[::2], state[1::2]].prod()
        evidence.append(chance * weights @ marginals(model._compiled.design, priors[-1], numbers))
    expected = (evidence @ states / sum(evidence)).reshape(2, 2)
    assert 0.1 < expected[0, 0] < 0.9
    np.testing.assert_allclose(table[["p_linear", "p_nonlinear"]], expected, atol=0.02)


def test_pairs_that_were_screened_out_count_as_out():
    rng = np.random.default_rng(3)
    a, b, c = rng.integers(0, 3, (3, 80))
    y = 0.65 * (a - 1) * (b - 1) + 0.55 * (a - 1) * (c - 1) + rng.normal(size=80)
    compiled = GAM("y ~ sel(pairs(a + b + c))", {"a": a, "b": b, "c": c, "y": y})._compiled
    design = with_pairs(compiled, ["ab", "ac"], [PairPool(4.0, 9)] * 2).design
    prior = Bayes().sampler(design).prior
    models = [[], [1], [2], [1, 2]]
    posterior = np.array(
        [
            beta(1 + len(blocks), 4 + 11 - len(blocks))
            * joint_weights(prior, prior.slab[1], len(blocks))
            @ marginals(design, prior, blocks)
            for blocks in models
        ]
    )
    exact = [[block in x for x in models] for block in (1, 2)] @ posterior / posterior.sum()
    assert ((exact > 0.1) & (exact < 0.9)).any()
    estimate = Bayes(sweeps=5000).fit(design, Runtime(n_jobs=1))
    np.testing.assert_allclose(estimate.probability[1:], exact, atol=0.02)
