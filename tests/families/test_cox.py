import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.duration.hazard_regression import PHReg

from pygamsel import GAM, GAMError, gam
from pygamsel.families import Cox
from pygamsel.fitting.resampling.folds import Resample
from pygamsel.fitting.solvers.losses import BlockLoss
from pygamsel.fitting.solvers.partial import PartialCurvature

FOLDER = Path(__file__).parents[1] / "reference"
PBC, R = pd.read_csv(FOLDER / "pbc.csv"), json.loads((FOLDER / "cox.json").read_text())
LINEAR = "Surv(entry, month, death) ~ age + log(bili) + strata(sex)"


def simulate(rng, n=500):
    """Ten covariates, one linear and two curved, and about 30% censoring."""
    data = pd.DataFrame(rng.uniform(-1, 1, (n, 10))).add_prefix("x")
    eta = 0.8 * data.x0 + data.x1 + 1.5 * data.x1**2 + np.sin(3 * data.x2)
    time, limit = rng.weibull(1.5, n) * np.exp(-eta / 1.5), rng.exponential(1.95, n)
    return data.assign(time=np.minimum(time, limit), event=time <= limit), eta


@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize("strata", [None, "stage"])
def test_a_linear_fit_is_phreg(ties, strata):
    extra = f" + strata({strata})" if strata else ""
    fit = gam("Surv(month, death) ~ age + albumin" + extra, PBC, Cox(ties))
    groups = PBC[strata] if strata else None
    expected = PHReg(PBC.month, PBC[["age", "albumin"]], PBC.death, strata=groups, ties=ties).fit()
    assert_allclose(fit.params, expected.params, atol=1e-5)
    assert_allclose(fit.bse, expected.bse, rtol=1e-5)
    assert fit.llf == pytest.approx(expected.llf)


def test_weights_and_delayed_entry_agree_with_coxph():
    fit, expected = gam(LINEAR, PBC, "cox", weights="w"), R["linear"]
    assert_allclose(fit.params, expected["coef"], atol=1e-6)
    assert_allclose(fit.bse, expected["se"], rtol=1e-5)
    assert_allclose(fit.resid_martingale, expected["martingale"], atol=1e-5)
    assert_allclose(
        [fit.llf, fit.concordance], [expected["llf"], expected["concordance"]], rtol=1e-6
    )
    curve = fit.predict_survival({"age": [60], "bili": [3], "sex": ["f"]}, [12, 60, 100])
    assert_allclose(curve.iloc[0], expected["survival"], atol=1e-5)
    assert_allclose(fit.hazard_ratios()["ratio"], np.exp(expected["coef"]), rtol=1e-5)
    assert list(fit.baseline_hazard()["stratum"].unique()) == ["f", "m"]
    assert_allclose(gam(fit.selected_formula(), PBC, "cox", weights="w").params, fit.params)


def test_a_smooth_fit_is_mgcvs():
    smooths = " + ".join(f"s({x}, bs='cr')" for x in ("age", "log(bili)", "albumin", "protime"))
    fit, expected = gam(f"Surv(time, death) ~ {smooths} + sex", PBC, Cox("breslow")), R["smooth"]
    assert np.ptp(fit.predict(which="linear") - expected["eta"]) < 1e-3 * np.std(expected["eta"])
    assert_allclose(fit.inclusion_table()["edf"][:4], expected["edf"], atol=0.02)
    assert_allclose(
        fit.partial_effect("protime", data=PBC)["se"], expected["se_protime"], rtol=0.01
    )


@pytest.mark.parametrize("strata", ["sex", "round(age * 3)"])
def test_sums_over_risk_sets_match_a_plain_loop(strata):
    formula = f"Surv(entry, month, death) ~ albumin + re(stage) + strata({strata})"
    design = GAM(formula, PBC, "cox", weights="w")._compiled.design
    response, family, rng = design.response, design.family, np.random.default_rng(0)
    eta, w, total = rng.normal(size=design.n), response.weights, 0.0
    for stratum, time in set(zip(response.strata, response.time, strict=True)):
        at_risk = (response.strata == stratum) & (response.entry < time) & (response.time >= time)
        tied = at_risk & (response.time == time) & (response.y == 1)
        for j in range(tied.sum()):
            left = w * np.exp(eta) @ (at_risk - tied * j / tied.sum())
            total += w[tied] @ eta[tied] / tied.sum() - w[tied].mean() * np.log(left)
    assert family.log_likelihoods(response, eta, 1).sum() == pytest.approx(total)
    curvature, step, matrix = (
        PartialCurvature(design),
        1e-5 * rng.normal(size=design.n),
        np.eye(design.size) + 0.3,
    )
    change = np.sum(matrix * (curvature.gram(eta + step).rows - curvature.gram(eta - step).rows))
    assert curvature.drift(eta, matrix) @ step == pytest.approx(change / 2, rel=1e-5)


@pytest.mark.parametrize(
    ("method", "options"), [("group_lasso", {"penalty": 1e-9}), ("boost", {"iterations": 3000})]
)
def test_the_compiled_likelihood_has_the_same_maximum(method, options):
    formula = LINEAR.replace("age + log(bili)", "sel(age + log(bili))")
    fit = gam(formula, PBC, "cox", method, weights="w", tune="aicc", **options)
    assert_allclose(fit.params, R["linear"]["coef"], atol=1e-5)


def test_cross_validation_is_verweij_and_van_houwelingens():
    design = GAM("Surv(time, death) ~ age", PBC, Cox("breslow"))._compiled.design
    train, coef = np.arange(design.n) % 4 > 0, np.array([[0.3], [0.0]])
    (fold,) = BlockLoss.of(design).reweighted([Resample(train.astype(int), ~train)])
    x = design.predictor(np.eye(1))
    whole, part = (
        PHReg(PBC.time[rows], x[rows], PBC.death[rows]) for rows in (train | True, train)
    )
    gains = [whole.loglike(b) - part.loglike(b) for b in coef]
    assert np.diff(fold.deviance(coef, held_out=True)) == pytest.approx(-2 * np.diff(gains))


@pytest.mark.slow
def test_the_default_method_selects_accurately():
    rng, right, censored = np.random.default_rng(0), [], []
    truth = np.array([1, 2, 2] + [0] * 7)
    for _ in range(5):
        data, _ = simulate(rng)
        table = gam("Surv(time, event) ~ sel(.)", data, "cox", target_ess=100).inclusion_table()
        right += [table["linear"] == (truth > 0), table["nonlinear"] == (truth > 1)]
        censored.append(1 - data.event.mean())
    assert np.mean(censored) == pytest.approx(0.3, abs=0.03)
    assert np.mean(right) >= 0.9


@pytest.mark.many_cases
@pytest.mark.parametrize("method", ["bayes", "reml", "boost", "cosso", "group_lasso"])
def test_strata_and_frailty(method):
    rng = np.random.default_rng(1)
    data, eta = simulate(rng, 400)
    data["site"], data["clinic"] = np.arange(400) % 2, np.arange(400) // 20
    frailty = rng.normal(0, 0.7, 20)[data.clinic]
    data["time"] *= np.exp(-frailty / 1.5) * (1 + 4 * data.site)
    formula = "Surv(time, event) ~ sel(s(x0) + s(x1) + s(x2) + s(x3)) + re(clinic) + strata(site)"
    fit = gam(formula, data, "cox", method)
    assert np.std(fit.predict(which="linear") - eta - frailty) < 0.4
    assert fit.random_effects.item() == pytest.approx(frailty.std(), abs=0.2)
    assert fit.plot_diagnostics().axes[0].get_ylabel() == "martingale residual"
    assert "Concordance" in str(fit.summary())
    curves = fit.predict_survival(data.iloc[[0, 0]].assign(site=[0, 1]), [0, 1])
    assert curves[0].tolist() == [1, 1]
    assert curves[1].is_monotonic_increasing


@pytest.mark.parametrize(
    ("formula", "family", "message"),
    [
        ("Surv(time - 100, death) ~ age", "cox", "time - 100 must be a time, not negative"),
        ("Surv(time, status) ~ age", "cox", "status must be 1 for an event.* 2 in row 0"),
        ("Surv(time, sex) ~ age", "cox", "sex == 'f'"),
        ("Surv(time, death > 1) ~ age", "cox", "no events"),
        ("Surv(month, entry, death) ~ age", "cox", "entry must be later than month"),
        ("Surv(time) ~ age", "cox", r"Write Surv\(time, event\) or"),
        ("Surv(time, death) ~ age", "gaussian", 'needs family="cox"'),
        ("time ~ age", "cox", "needs a response such as Surv"),
        ("time ~ age + strata(sex)", "gaussian", r"strata\(\) needs"),
        ("Surv(time, death) ~ age + sex + strata(sex)", "cox", "sex does not vary within"),
        ("Surv(time, death) ~ sel(age + strata(sex))", "cox", "outside sel"),
    ],
)
def test_bad_input_is_named(formula, family, message):
    with pytest.raises(GAMError, match=message):
        gam(formula, PBC, family)


def test_a_method_without_cox_names_those_with_it():
    with pytest.raises(GAMError, match="These do: bayes, reml, boost, group_lasso"):
        gam("Surv(time, death) ~ sel(age)", PBC, "cox", "hyperg")
