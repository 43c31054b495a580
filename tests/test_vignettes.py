"""Each vignette runs with no warning but those it explains, and gives what its text says."""

import re
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.image import imread

from pygamsel import AssumptionWarning

ROOT = Path(__file__).parents[1]

pytestmark = pytest.mark.filterwarnings("error::pygamsel.GAMWarning")


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield lambda name: runpy.run_path(str(ROOT / "vignettes" / f"{name}.py"))
    plt.close("all")


def test_every_vignette_is_tested_and_on_the_site():
    names = {path.stem for path in (ROOT / "vignettes").glob("*.py")}
    assert {f"test_{name}" for name in names} <= set(globals())
    index = (ROOT / "docs" / "index.md").read_text()
    assert set(re.findall(r"<\.\./vignettes/(\w+)>", index)) == names


def flagged(fit, severity):
    found = fit.check()
    return set(found.index[found["severity"] == severity])


def passes_everything(fit):
    return (fit.check()["severity"] == "none").all()


def test_quickstart(run, tmp_path, capsys):
    fit = run("quickstart")["fit"]
    assert fit.converged
    assert fit.inclusion_table()["effect"].tolist() == ["linear", "zero", "nonlinear", "included"]
    assert fit.params["s(log_value)[linear]"] == pytest.approx(0.6, abs=0.05)
    assert flagged(fit, "slight") == {"heavy tails and outliers"}
    assert "Generalized Additive Model Results" in capsys.readouterr().out
    assert imread(tmp_path / "quickstart.png").std() > 0


def test_mending(run):
    with pytest.warns(AssumptionWarning, match="(?s)overdispersed.*excess zeros") as caught:
        names = run("mending")
    assert len(caught) == 1
    before, after = (names[x].inclusion_table()["effect"] for x in ("poisson", "fit"))
    assert (before.filter(like="s(") == "nonlinear").all()
    chances = names["fit"].inclusion_table()["p_included"]
    assert after["s(decoy)"] == "zero" and chances[["s(age)", "married"]].between(0.35, 0.7).all()
    assert chances.drop(["s(decoy)", "s(age)", "married"]).min() > 0.95
    assert after["s(school)"] == "linear"
    assert flagged(names["fit"], "slight") == {"overdispersion"}
    assert not flagged(names["fit"], "serious")


def test_spread(run):
    names = run("spread")
    effect = names["fit"].inclusion_table()["effect"]
    assert "unequal spread" in flagged(names["plain"], "slight")
    assert effect["s(log(students))"] == "zero"
    assert effect[effect != "zero"].filter(like="scale ~").index.tolist() == [
        "scale ~ s(log(students))"
    ]
    assert flagged(names["fit"], "slight") | flagged(names["fit"], "serious") == {"concurvity"}
    smallest, _, largest = names["table"]["scale"]
    assert smallest / largest == pytest.approx(3, abs=0.4)


def test_ordinal(run):
    names = run("ordinal")
    table = names["fit"].inclusion_table()
    assert table.loc["s(selfLR)", "effect"] == "nonlinear"
    assert table.index[table["effect"] == "zero"].tolist() == ["s(age)", "s(TVnews)"]
    assert 0.25 < table.loc["s(income)", "p_nonlinear"] < 0.75
    assert passes_everything(names["fit"])
    assert names["gaps"].abs().max(axis=None) < 0.06


def test_hierarchical(run):
    names = run("hierarchical")
    # From mgcv 1.8-41, with the same three calls
    aic = [*names["aic"]["AIC"], names["m2"].aic]
    assert aic == pytest.approx([1766.431, 1631.306, 1568.932], abs=0.05)
    assert flagged(names["m0"], "serious") == {"serial correlation"}
    assert flagged(names["m1"], "serious") == {"heavy tails and outliers"}
    assert names["m2"].inclusion_table()["effect"].tolist() == ["linear", "included"]
    assert np.ptp(names["d"]["common"]) == pytest.approx(95, abs=5)


def test_binary(run):
    names = run("binary")
    probability = names["fit"].inclusion_table()["p_included"]
    assert probability["s(glu)"] > 0.99
    assert probability[["s(bmi)", "s(ped)", "s(age)"]].between(0.65, 0.95).all()
    assert (probability[["s(bp)", "s(skin)"]] < 0.3).all() and 0.3 < probability["s(npreg)"] < 0.6
    assert names["fit"].inclusion_sets()["terms"].tolist() == [("s(age)", "s(npreg)")]
    assert passes_everything(names["fit"])
    assert names["brier"].tolist() == pytest.approx([0.14, 0.14, 0.22], abs=0.007)


def test_counts(run):
    names = run("counts")
    for fit in (names["fit"], names["wider"]):
        assert fit.inclusion_table().loc["s(uvb)", "effect"] == "nonlinear"
    assert names["fit"].random_effects.tolist() == pytest.approx([0.5, 0.2], rel=0.2)
    assert np.exp(names["effect"].loc[12, "effect"]) == pytest.approx(0.55, abs=0.1)
    assert 45 < names["wider"].family.theta < 80
    assert flagged(names["fit"], "slight") == {"overdispersion"}
    assert passes_everything(names["wider"])


def test_spatial(run):
    names = run("spatial")
    table = names["fit"].inclusion_table()
    assert table.loc["s(log(sqft))", "importance"] == pytest.approx(0.7, abs=0.05)
    assert table["effect"].filter(like="ti(").tolist() == ["zero", "zero"]
    assert (names["local"].inclusion_table()["p_included"] > 0.9).all()
    assert flagged(names["local"], "slight") == {"heavy tails and outliers", "unequal spread"}


@pytest.mark.slow
def test_interactions(run):
    names = run("interactions")
    fit, errors = names["fit"], names["errors"]
    chances = fit.pair_table()["p_included"]
    assert len(chances) == 15 and (chances > 0.9).sum() == 7 and fit.p_additive < 0.001
    doubtful = chances.index[chances.between(0.3, 0.7)]
    assert set(doubtful) == {"ti(experience, ethnicity)", "ti(experience, smsa)"}
    at = {"education": [8, 15, 18], "parttime": ["no", "yes"]}
    wages = fit.average_predictions(at).table.pivot(index="education", columns="parttime")
    gains = wages["estimate"].diff().dropna()
    assert (gains["yes"] < gains["no"]).all() and abs(gains.loc[18, "yes"]) < 0.06
    assert len(names["test"]) - len(names["inside"]) == 1
    assert 1 - errors["with pairs"] / errors["additive"] == pytest.approx(0.02, abs=0.005)
    assert flagged(fit, "slight") == {"heavy tails and outliers"} and not flagged(fit, "serious")


@pytest.mark.slow
def test_wide(run):
    names = run("wide")
    assert names["prints"].shape[1] > len(names["prints"])
    leading = {"chem_fp_0006", "chem_fp_0093", "chem_fp_0157"}
    assert set(names["table"].nlargest(3, "p_included").index) == leading
    assert set(names["stable"].table.query("stable").nlargest(3, "frequency").index) == leading
    assert flagged(names["fit"], "slight") <= {"heavy tails and outliers"}  # which is borderline
    assert not flagged(names["fit"], "serious")


def test_survival(run):
    names = run("survival")
    ratio = names["fit"].hazard_ratios().loc["hormon"]
    assert ratio.tolist() == pytest.approx([0.65, 0.5, 0.82], abs=0.04)
    table = names["fit"].inclusion_table()
    assert table.loc[["s(age)", "s(log(nodes))"], "effect"].tolist() == ["nonlinear", "linear"]
    assert 2 ** names["fit"].params["s(log(nodes))[linear]"] == pytest.approx(1.4, abs=0.05)
    assert not flagged(names["fit"], "serious")
    five_years = names["survival"][1826]
    assert five_years["1 node"] - five_years["10 nodes"] == pytest.approx(0.39, abs=0.05)


def test_comparing(run):
    comparison = run("comparing")["comparison"]
    verdicts = comparison.verdicts
    assert not comparison.failures
    assert (verdicts.loc[["s(Temp)", "s(Wind)", "s(Solar.R)"]] != "zero").all(axis=None)
    assert set(verdicts.columns[verdicts.loc["s(Day)"] != "zero"]) == {"group_lasso"}
    assert comparison.scores.index[-1] == "group_lasso"
