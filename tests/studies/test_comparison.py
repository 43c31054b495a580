import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from pygamsel import GAMError, GAMWarning, compare

FOLDS = np.arange(90) % 3


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.uniform(0.5, 2, (90, 3)), np.arange(90)[::-1], ["x", "z", "w"])
    return data.assign(
        y=rng.poisson(np.exp(data["x"] + rng.normal(0, 0.5, 90))),
        time=rng.exponential(np.exp(-data["x"])),
        died=rng.uniform(size=90) < 0.8,
    )


def test_loss_is_the_held_out_deviance_with_weights_offset_and_a_local_vector(data):
    local, offset = data.pop("z"), np.linspace(0, 1, 90)
    data.loc[4, "x"] = np.nan
    with pytest.warns(GAMWarning, match="Dropped 1"):
        keywords = {"folds": FOLDS, "weights": "w", "offset": offset}
        found = compare("y ~ x + local", data, "poisson", ["reml"], **keywords)
    rows, poisson = data.assign(z=local, o=offset, k=FOLDS, c=1.0).dropna(), sm.families.Poisson()
    total, columns = 0, ["c", "x", "z"]
    for k, test in rows.groupby("k"):
        train = rows[rows["k"] != k]
        fit = sm.GLM(train["y"], train[columns], poisson, train["o"], var_weights=train["w"]).fit()
        total += poisson.deviance(
            test["y"], fit.predict(test[columns], offset=test["o"]), test["w"]
        )
    assert found.scores.loc["reml", "loss"] == pytest.approx(total / rows["w"].sum(), rel=1e-5)


def test_cox_loss_is_verweij_and_van_houwelingens(data):
    found = compare("Surv(time, died) ~ x + z", data, "cox", "reml", folds=FOLDS)
    whole, *parts = (
        sm.PHReg(rows["time"], rows[["x", "z"]], rows["died"], ties="efron")
        for rows in [data, *(data[k != FOLDS] for k in range(3))]
    )
    coefs = [part.fit().params for part in parts]
    losses = [(x.loglike(b) - whole.loglike(b)) / 15 for x, b in zip(parts, coefs, strict=True)]
    expected = [np.mean(losses), np.std(losses, ddof=1) / np.sqrt(3)]
    np.testing.assert_allclose(found.scores.loc["reml", ["loss", "loss_se"]], expected, rtol=1e-4)


def test_an_estimated_shape_is_common_to_the_methods(data):
    methods = {"a": "reml", "b": "reml"}
    scores = compare("y ~ x", data, "negative_binomial", methods, folds=3).scores
    assert scores["excess"].tolist() == [0, 0]
    assert 0.8 < scores.loc["a", "loss"] < 1.4  # near 1 only at a shape that suits the data


def test_a_failed_method_is_reported(data):
    methods = {"broken": {"method": "boost", "step": -1}, "reml": "reml"}
    found = compare("y ~ sel(x + z)", data, methods=methods, folds=3)
    assert found.scores["loss"].notna().to_dict() == {"reml": True, "broken": False}
    assert found.verdicts["reml"].equals(found.fits["reml"].inclusion_table()["effect"])
    assert "broken failed. step must" in repr(found)
    assert [x.get_text() for x in found.plot().axes[1].texts] == ["failed"]
    plt.close("all")
    with pytest.raises(GAMError, match="Did you mean 'reml'"):
        compare("y ~ x", data, methods=["rml"])


def test_a_level_of_one_fold_is_never_held_out(data):
    data["g"] = ["rare", *"ab" * 44, "a"]
    with pytest.warns(GAMWarning, match="1 of the rows"):
        assert not compare("y ~ x + g", data, methods="reml", folds=3).failures


def test_groups_stay_together(data):
    data["g"] = np.arange(90) // 6
    data["y"] = data["z"] + 10 * np.random.default_rng(1).normal(size=15)[data["g"]]
    mixed, apart = (
        compare("y ~ re(g)", data, methods="reml", folds=3, groups=x).scores["loss"].item()
        for x in (None, "g")
    )
    assert apart > 0.8 * data["y"].var() > 5 * mixed
