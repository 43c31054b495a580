from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.stats import norm
from statsmodels.genmod import families as sm

from pygamsel import GAM, ConvergenceWarning, GAMError, GAMWarning, gam
from pygamsel.families import Binomial, Gamma, Gaussian, NegativeBinomial, Poisson
from pygamsel.families.lookup import as_family
from pygamsel.methods.bayes import Bayes
from pygamsel.methods.bayes.groups import MAX_GROUP_COLUMNS

FAMILIES = ["gaussian", "binomial", "poisson", "gamma", "negative_binomial"]


def simulate(family, effect, n, p, rng):
    data = pd.DataFrame(rng.uniform(-1, 1, (n, p)), columns=[f"x{j}" for j in range(p)])
    family = as_family(family)
    mean = family.mean(np.zeros(n) + np.asarray(effect(data)))
    return data.assign(y=family.simulate(mean, np.ones(n), 1.0, rng)), mean


@pytest.mark.many_cases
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


@pytest.mark.slow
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


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pygamsel.ConvergenceWarning")
@pytest.mark.parametrize(
    ("family", "size", "least"),
    [
        # A binary row has twice the noise, so its effects are as clear at twice the size.
        *((family, 2 if family == "binomial" else 1, 0.92) for family in FAMILIES),
        ("binomial", 1, 0.85),  # weak effects are at times taken for zero, as the manual says
    ],
)
def test_bands_cover_the_true_mean(family, size, least):
    rng = np.random.default_rng(2)
    covered = []
    for _ in range(60 if least > 0.9 else 200):  # weak effects vary the most
        data, mean = simulate(
            family,
            lambda d: size * (np.sin(3 * d.x0) + 0.7 * d.x1 + np.exp(-8 * d.x2**2)),
            400,
            5,
            rng,
        )
        fit = gam("y ~ sel(.)", data, family, chains=2, draws=400, sweeps=400)
        lower, upper = fit.get_prediction().conf_int().T
        covered.append((lower <= mean) & (mean <= upper))
    assert least <= np.mean(covered) <= 0.98


@pytest.mark.many_cases
@pytest.mark.filterwarnings("ignore:The .* link function does not respect")
@pytest.mark.parametrize(
    ("family", "kind", "link"),
    [
        (Gaussian("log"), sm.Gaussian, sm.links.Log),
        (Gaussian("inverse"), sm.Gaussian, sm.links.InversePower),
        (Binomial("cloglog"), sm.Binomial, sm.links.CLogLog),
        (Binomial("cauchit"), sm.Binomial, sm.links.Cauchy),
        (Binomial("log"), sm.Binomial, sm.links.Log),
        (Poisson("identity"), sm.Poisson, sm.links.Identity),
        (Poisson("sqrt"), sm.Poisson, sm.links.Sqrt),
        (Gamma(), sm.Gamma, sm.links.Log),
        (Gamma("inverse"), sm.Gamma, sm.links.InversePower),
        (Gamma("identity"), sm.Gamma, sm.links.Identity),
        (NegativeBinomial(1, "sqrt"), partial(sm.NegativeBinomial, alpha=1), sm.links.Sqrt),
    ],
)
def test_a_line_agrees_with_maximum_likelihood_under_every_link(family, kind, link):
    rng = np.random.default_rng(6)
    x = rng.uniform(0, 1, 1500)
    ends = family.link_function(np.array([0.25, 0.75]))
    mean = family.mean(ends[0] + x * (ends[1] - ends[0]))
    data = pd.DataFrame({"x": x, "y": family.simulate(mean, np.ones(1500), 0.02, rng)})
    fit = gam("y ~ x", data, family, "bayes", draws=1000)
    expected = smf.glm("y ~ x", data, family=kind(link())).fit(fit.params.to_numpy())
    assert fit.converged
    assert (abs(fit.params - expected.params) < 0.25 * expected.bse).all()
    np.testing.assert_allclose(fit.bse, expected.bse, rtol=0.1)
    assert fit.scale == pytest.approx(expected.scale, rel=0.03)


def test_theta_agrees_with_maximum_likelihood():
    data, _ = simulate(NegativeBinomial(3), lambda d: 2 + d.x0, 1000, 1, np.random.default_rng(7))
    fit = gam("y ~ x0", data, "nb", "bayes")
    expected = smf.negativebinomial("y ~ x0", data).fit(disp=0)
    assert 1 / fit.family.theta == pytest.approx(expected.params["alpha"], rel=0.02)
    spread = np.std(1 / fit._fit.estimate.chains.traces["theta"])
    assert spread == pytest.approx(expected.bse["alpha"], rel=0.15)
    assert fit.scale == 1 and fit.aic == pytest.approx(expected.aic, abs=0.1)


@pytest.mark.many_cases
@pytest.mark.parametrize("family", [Gamma(), Gamma("inverse"), Gamma("identity"), Gaussian("log")])
def test_the_units_of_the_response_do_not_matter(family):
    rng = np.random.default_rng(8)
    data, _ = simulate(Gamma(), lambda d: 0, 300, 2, rng)
    data["y"] = rng.gamma(20, 2 + np.sin(3 * data.x0))
    plain, scaled = (gam("y ~ sel(.)", data.assign(y=data.y * c), family) for c in (1, 1e-9))
    chances = (fit.inclusion_table()[["p_included", "p_nonlinear"]] for fit in (plain, scaled))
    np.testing.assert_allclose(*chances, atol=0.05)
    np.testing.assert_allclose(scaled.fittedvalues, 1e-9 * plain.fittedvalues, rtol=0.01)


def test_a_random_intercept_agrees_with_mixedlm():
    rng = np.random.default_rng(3)
    g = np.repeat(np.arange(150), 6)
    between = rng.normal(size=150)[g]
    y = 0.5 * between + rng.normal(0, 2, 150)[g] + rng.normal(size=900)
    data = pd.DataFrame({"y": y, "between": between, "g": g})
    expected = smf.mixedlm("y ~ between", data, groups="g").fit()
    slope, error = expected.params["between"], expected.bse["between"]
    # Under sel() the slope has the default prior: a mixture of normals, here with a noise of 1.
    steps = np.arange(15)
    sizes, scatter = 0.1 * 2.0**steps, (1 + (steps - steps[:, None]) ** 2 / 4) ** -2.5
    prior = sizes / (0.01 + sizes**2) @ (scatter / scatter.sum(axis=1, keepdims=True))
    variances = sizes**2 / between.var()
    weights = prior * norm.pdf(slope, 0, np.sqrt(variances + error**2))
    shrunk = slope * np.average(variances / (variances + error**2), weights=weights)
    for formula, mean in {"y ~ between + re(g)": slope, "y ~ sel(between) + re(g)": shrunk}.items():
        fit = gam(formula, data, method="bayes", prior_inclusion=1)
        assert fit.converged
        assert fit.params["between"] == pytest.approx(mean, abs=0.03)
        assert fit.bse["between"] == pytest.approx(error, rel=0.15)
        sd = fit._fit.estimate.block_sd[-1]
        assert sd == pytest.approx(np.sqrt(expected.cov_re.iloc[0, 0]), rel=0.02)


@pytest.mark.many_cases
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


def test_no_group_outgrows_its_working_space():
    """Each of these surfaces has five columns in its linear part, and all are collinear."""
    rng = np.random.default_rng(9)
    data = pd.DataFrame(rng.normal(size=(300, 1)) + 0.1 * rng.normal(size=(300, 50))).add_prefix(
        "x"
    )
    terms = " + ".join(f"s(x{j}, x{j + 1}, m=3, k=10)" for j in range(0, 50, 2))
    design = GAM(f"y ~ sel({terms})", data.assign(y=rng.normal(size=300)))._compiled.design
    sampler = Bayes().sampler(design)
    sampler.prepare()
    assert 0 < np.diff(sampler.groups.hessian_starts).max() <= MAX_GROUP_COLUMNS**2
