import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from pygamsel import GAM, ConvergenceWarning, GAMError, GAMWarning, gam
from pygamsel.families.lookup import as_family

FAMILIES = ["gaussian", "binomial", "poisson"]


def simulate(family, effect, n, p, rng):
    data = pd.DataFrame(rng.uniform(-1, 1, (n, p)), columns=[f"x{j}" for j in range(p)])
    family = as_family(family)
    mean = family.mean(np.zeros(n) + np.asarray(effect(data)))
    return data.assign(y=family.simulate(mean, np.ones(n), 1.0, rng)), mean


@pytest.mark.parametrize("family", FAMILIES)
def test_two_copies_of_a_covariate_share_its_probability(family):
    rng = np.random.default_rng(0)
    data, _ = simulate(family, lambda d: 1.5 * np.sin(3 * d.x0), 400, 2, rng)
    with pytest.warns(GAMWarning, match="x0 and copy"):
        fit = gam("y ~ sel(.)", data.assign(copy=data.x0), family)
    chances = fit.inclusion_table()["p_included"]
    assert fit.converged
    assert chances["s(x0)"] == pytest.approx(chances["s(copy)"], abs=0.08)
    assert chances["s(x0)"] + chances["s(copy)"] > 1


@pytest.mark.parametrize("family", FAMILIES)
def test_pure_noise_is_hardly_ever_selected(family):
    rng = np.random.default_rng(1)
    selected = [
        gam("y ~ sel(.)", simulate(family, lambda d: 0, 150, 10, rng)[0], family)
        .inclusion_table()["effect"]
        .ne("zero")
        for _ in range(30)
    ]
    assert np.mean(selected) <= 0.02


@pytest.mark.parametrize("family", FAMILIES)
def test_bands_cover_the_true_mean(family):
    rng = np.random.default_rng(2)
    covered = []
    for _ in range(200):
        data, mean = simulate(
            family, lambda d: np.sin(3 * d.x0) + 0.7 * d.x1 + np.exp(-8 * d.x2**2), 400, 5, rng
        )
        band = gam("y ~ sel(.)", data, family).get_prediction().summary_frame()
        covered.append((band["mean_ci_lower"] <= mean) & (mean <= band["mean_ci_upper"]))
    assert 0.92 <= np.mean(covered) <= 0.98


def test_a_random_intercept_agrees_with_mixedlm():
    rng = np.random.default_rng(3)
    g = np.repeat(np.arange(150), 6)
    between = rng.normal(size=150)[g]
    y = 0.5 * between + rng.normal(0, 2, 150)[g] + rng.normal(size=900)
    data = pd.DataFrame({"y": y, "between": between, "g": g})
    expected = smf.mixedlm("y ~ between", data, groups="g").fit()
    for formula in ("y ~ between + re(g)", "y ~ sel(between) + re(g)"):
        fit = gam(formula, data, prior_inclusion=1)
        assert fit.converged
        assert fit.params["between"] == pytest.approx(expected.params["between"], abs=0.06)
        assert fit.bse["between"] == pytest.approx(expected.bse["between"], rel=0.15)
        sd = fit._fit.estimate.block_sd[-1]
        assert sd == pytest.approx(np.sqrt(expected.cov_re.iloc[0, 0]), rel=0.02)


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_many_small_groups(family):
    rng = np.random.default_rng(4)
    g = np.repeat(np.arange(400), 6)
    data, _ = simulate(family, lambda d: d.x0 + rng.normal(0, 0.8, 400)[g], len(g), 1, rng)
    fit = gam(
        "y ~ x0 + sel(re(g) + re(idle))", data.assign(g=g, idle=rng.permutation(g) % 20), family
    )
    assert fit.converged
    assert fit.inclusion_table()["effect"].tolist() == ["linear", "included", "zero"]
    assert fit._fit.estimate.block_sd[-1] == pytest.approx(0.8, abs=0.15)
    assert fit.params["x0"] == pytest.approx(1, abs=0.2)


@pytest.fixture(scope="module")
def weak():
    data, _ = simulate("gaussian", lambda d: 0.3 * d.x0, 100, 2, np.random.default_rng(5))
    return data


def test_the_prior_inclusion_probability_multiplies_the_odds(weak):
    model = GAM("y ~ sel(x0)", weak)
    chances = [
        model.fit(prior_inclusion=p).inclusion_table()["p_included"].item() for p in (0.5, 0.2)
    ]
    odds = [chance / (1 - chance) for chance in chances]
    assert odds[0] / odds[1] == pytest.approx(4, rel=0.1)


def test_a_prior_inclusion_probability_by_term(weak):
    model = GAM("y ~ sel(.)", weak)
    assert model.fit(prior_inclusion={"s(x1)": 1}).inclusion_table()["p_included"]["s(x1)"] == 1
    with pytest.raises(GAMError, match=r"Did you mean 's\(x1\)'"):
        model.fit(prior_inclusion={"s(xx1)": 0.5})


@pytest.mark.parametrize(
    "options", [{"chains": 0}, {"sweeps": 2.5}, {"prior_inclusion": 2}, {"seed": -1}, {"n_jobs": 0}]
)
def test_bad_options_are_named(weak, options):
    with pytest.raises(GAMError, match=next(iter(options))):
        gam("y ~ sel(.)", weak, **options)


def test_one_seed_gives_one_result_whatever_the_workers(weak):
    model = GAM("y ~ sel(.)", weak)
    one, two = (model.fit(n_jobs=n_jobs, sweeps=5000).predict() for n_jobs in (1, 2))
    np.testing.assert_array_equal(one, two)
    assert not one.equals(model.fit(seed=1, sweeps=5000).predict())


def test_chains_that_are_too_short_say_so(weak):
    with pytest.warns(ConvergenceWarning, match="sweeps=80"):
        assert not gam("y ~ sel(.)", weak, sweeps=20).converged
