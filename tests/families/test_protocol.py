"""Every family answers everything that a method or a result may ask."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

from pygamsel import GAM, GAMError, gam
from pygamsel.families import FAMILIES, Family, Gamma, Gaussian
from pygamsel.methods import methods_for

RESPONSES = {
    "real": "amount",
    "amount": "amount",
    "count": "count",
    "event": "count > 0",
    "proportion": "share",
    "class": "grade",
    "time": "Surv(amount, count > 0)",
}
_rng = np.random.default_rng(0)
DATA = {
    "x": _rng.random(60),
    "amount": _rng.gamma(2, 1, 60),
    "count": _rng.poisson(1.5, 60),
    "share": _rng.beta(2, 2, 60),
    "grade": np.arange(60) % 3,
}


@pytest.fixture(params=FAMILIES)
def case(request):
    text = RESPONSES[FAMILIES[request.param].outcome]
    text = "cbind(count, grade + 1)" if request.param == "beta_binomial" else text
    design = GAM(f"{text} ~ x", DATA, request.param)._compiled.design
    eta = design.family.null_predictor(design.response)
    return design.family, design.response, eta + np.resize(0.2 * DATA["x"], len(eta))


def test_scores_are_the_derivatives_of_the_deviance(case):
    family, response, eta = case
    direction = np.random.default_rng(1).normal(size=len(eta))
    above, below = (family.deviances(response, eta + x * direction).sum() for x in (1e-6, -1e-6))
    scores = family.scores(response, eta)
    assert scores.shape == (len(family.predictors), len(response.y))
    assert scores.ravel() @ direction == pytest.approx((below - above) / 4e-6, rel=1e-4)


def test_curvatures_and_constants_have_their_shapes(case):
    family, response, eta = case
    count, n = len(family.predictors), len(response.y)
    for curvature in (family.information, family.observed_information, family.proposal_weights):
        assert curvature(response, eta).shape == (count, count, n)
    assert len(family.free) == len(family.estimated) == len(family.free_prior(response).centre)
    assert len(family.score_slopes(response, eta, 1e-3)) == len(family.free)
    np.testing.assert_allclose(family.with_free(family.free).free, family.free, atol=1e-12)
    assert family.is_consistent


def test_residuals_have_a_variance_and_a_deviance(case):
    family, response, eta = case
    expected = family.expected_response(response, eta, family.mean(eta))
    assert (family.residual_variances(response, eta, expected) > 0).all()
    assert (family.residual_deviances(response, eta, expected) > -1e-9).all()


def test_draws_fall_below_a_quantile_as_often_as_its_level_says(case):
    family, response, eta = case
    weights, rng = response.n_trials, np.random.default_rng(2)
    if not family.can_simulate:
        with pytest.raises(GAMError, match="no distribution to draw from"):
            family.draw(eta, weights, rng)
        return
    draws = np.array([family.draw(eta, weights, rng) for _ in range(100)])
    quantile = family.quantiles(eta, weights, 1.0, 0.7)
    assert np.mean(draws < quantile) - 0.03 < 0.7 < np.mean(draws <= quantile) + 0.03


def test_the_default_quantiles_can_be_negative():
    eta = np.linspace(-3, 3, 7)
    found = Family.quantiles(Gaussian(), eta, np.ones(7), 4.0, 0.2)
    np.testing.assert_allclose(found, stats.norm.ppf(0.2, eta, 2))


@dataclass(frozen=True)
class Unnormalised(Gamma):
    name = "unnormalised"

    def normaliser_terms(self, response):
        return None


def test_a_family_outside_the_table_has_the_methods_of_its_loss_or_of_its_like():
    class Like(Unnormalised):
        like = "quasipoisson"

    assert methods_for(Unnormalised()) == methods_for(Gamma())
    assert methods_for(Like()) == methods_for(FAMILIES["quasipoisson"]())


def test_a_sampler_says_that_it_lacks_a_normaliser():
    with pytest.raises(GAMError, match="log_normaliser"):
        gam("amount ~ sel(x)", DATA, Unnormalised(), "bayes")


def test_a_family_that_lacks_a_formula_says_which():
    class Unfinished(Family):
        name, links = "unfinished", ("log",)
        log_kernel, log_likelihoods = Gamma.log_kernel, Gamma.log_likelihoods

    with pytest.raises(TypeError, match="lacks score, variance, simulate"):
        Unfinished()
