"""Against the numbers that tests/reference/mgcv.R wrote."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pygamsel import gam
from pygamsel.families import Binomial, Tweedie

FOLDER = Path(__file__).parents[2] / "reference"
DATA, MGCV = pd.read_csv(FOLDER / "data.csv"), json.loads((FOLDER / "mgcv.json").read_text())
LATTICE = {
    i + 1: [j + 1 for j in range(16) if abs(i % 4 - j % 4) + abs(i // 4 - j // 4) == 1]
    for i in range(16)
}
MAIN = "s(x, bs='cr') + s(z, bs='cr') + s(hour, bs='cc') + s(idle, bs='cr') + s(g, bs='re') + f"

SAME_MODEL = {
    "gaussian": (f"normal ~ {MAIN}", {}),
    "binomial": (f"share ~ {MAIN}", {"family": "binomial"}),
    "probit": (f"share ~ {MAIN}", {"family": Binomial("probit")}),
    "poisson": (f"count ~ {MAIN}", {"family": "poisson"}),
    "gamma": (f"size ~ {MAIN}", {"family": "gamma"}),
    "quasipoisson": (f"spread ~ {MAIN}", {"family": "quasipoisson"}),
    "negative_binomial": (f"spread ~ {MAIN}", {"family": "nb"}),
    "tweedie": (f"claim ~ {MAIN}", {"family": Tweedie(power=1.5), "weights": None}),
    "gcv": (f"normal ~ {MAIN}", {"tune": "gcv", "gamma": 1.4}),
    "ubre": (f"share ~ {MAIN}", {"family": "binomial", "tune": "ubre"}),
    "reml_gamma": (f"normal ~ {MAIN}", {"gamma": 1.5}),
    "tp": ("normal ~ s(x, bs='tp') + s(z, bs='tp')", {}),
    "ps": ("normal ~ s(x, bs='ps') + s(z, bs='bs')", {}),
    "surface": ("normal ~ s(x, z)", {}),
    "te": ("normal ~ te(x, z)", {}),
    "ti": ("normal ~ s(x, bs='cr') + s(z, bs='cr') + ti(x, z)", {"weights": None}),
    "by": ("normal ~ s(x, bs='cr', by=f) + f + s(hour, bs='cr', by=z)", {}),
    "slope": ("normal ~ s(x, bs='cr') + re(g) + re(g, z)", {}),
    "mrf": ("normal ~ s(x, bs='cr') + mrf(region, LATTICE)", {}),
}
# These depend on how a curve is split from its line, which here is orthogonal over the rows.
OTHER_SPLIT = {
    "ml": (f"normal ~ {MAIN}", {"tune": "ml"}),
    "sel": ("normal ~ sel(s(x, bs='cr') + s(z, bs='cr') + s(idle, bs='cr'))", {}),
}


def fit_case(name):
    formula, own = (SAME_MODEL | OTHER_SPLIT)[name]
    return gam(f"{formula} + offset(log(t))", DATA, method="reml", **({"weights": "w"} | own))


def gaps(name):
    """The largest in the predictor over its standard deviation, in edf, and in standard errors."""
    fit, expected = fit_case(name), MGCV[name]
    assert fit.converged
    frame = fit.get_prediction(which="linear").summary_frame()[:60]
    edf = fit.inclusion_table()["edf"][fit.term_tests().index]
    return (
        np.abs(frame["mean"] - expected["eta"]).max() / np.std(expected["eta"]),
        np.abs(edf - expected["edf"]).max(),
        np.abs(frame["mean_se"] / expected["se"] - 1).max(),
    )


@pytest.mark.many_cases
@pytest.mark.parametrize("name", SAME_MODEL)
def test_the_same_model_gives_the_same_numbers(name):
    np.testing.assert_array_less(gaps(name), [1e-3, 0.02, 0.01])


@pytest.mark.parametrize("name", OTHER_SPLIT)
def test_another_split_gives_nearly_the_same_numbers(name):
    np.testing.assert_array_less(gaps(name), [0.1, 0.5, 0.06])


@pytest.mark.parametrize("name", ["gaussian", "gamma", "binomial"])
def test_scale_and_p_values(name):
    fit = fit_case(name)
    assert fit.scale == pytest.approx(MGCV[name]["scale"], rel=1e-4)
    np.testing.assert_allclose(fit.term_tests().iloc[:, -1], MGCV[name]["p"], rtol=0.05, atol=1e-3)
