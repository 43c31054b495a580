"""Against the numbers that tests/reference/general.R wrote."""

import json
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pygamsel import AR1, gam
from pygamsel.families import Ordinal

FOLDER = Path(__file__).parents[2] / "reference"
DATA, R = pd.read_csv(FOLDER / "general.csv"), json.loads((FOLDER / "general.json").read_text())
MAIN = "s(x, bs='cr') + s(z, bs='cr') + re(g)"
CASES = {  # the formulas, the family, and its constants as mgcv lists them
    "scat": (f"heavy ~ {MAIN}", "t", lambda x: [x.df, x.scale]),
    "betar": (f"share ~ {MAIN}", "beta", lambda x: [x.precision]),
    "tw": (f"claim ~ {MAIN}", "tweedie", lambda x: [x.power]),
    "ocat": (f"grade ~ {MAIN}", Ordinal(first_cut=-1), lambda x: x.cuts),
    "multinom": ([f"kind ~ {MAIN}", "2 ~ s(z, bs='cr')"], "multinomial", lambda x: []),
    "gaulss": ([f"uneven ~ {MAIN}", "scale ~ s(x, bs='cr')"], "gaussian", lambda x: []),
    "gammals": ([f"amount ~ {MAIN}", "scale ~ s(x, bs='cr')"], "gamma", lambda x: []),
}


@pytest.mark.many_cases
@pytest.mark.parametrize("name", CASES)
def test_the_same_bases_give_mgcvs_fit(name):
    (formula, family, constants), expected = CASES[name], R[name]
    fit = gam(formula, DATA, family, check=False)
    prediction = fit.get_prediction(DATA[:40], "linear")
    eta, errors = (x.reshape(40, -1) for x in (prediction.predicted_mean, prediction.se_mean))
    assert fit.converged
    assert_allclose(eta, expected["eta"], atol=1e-3)
    assert_allclose(constants(fit.family), expected["theta"], rtol=1e-3)
    assert_allclose(fit.inclusion_table()["edf"], expected["edf"], atol=0.01)
    assert fit.scale == pytest.approx(expected["scale"], rel=1e-3)
    # Ours add the error of the constants, which mgcv takes as known. Cut points matter most.
    widening = errors / expected["se"] - 1
    assert -1e-3 < widening.min() <= widening.max() < {"ocat": 0.2, "scat": 0.05}.get(name, 0.01)


def test_ar1_with_gaps_and_unsorted_groups_is_nlmes():
    fit = gam("serial ~ x + z", DATA, correlation=AR1("time", "g"), check=False)
    found = {"params": fit.params, "bse": fit.bse, "scale": fit.scale, "rho": fit.correlation.rho}
    for name, value in found.items():
        assert_allclose(value, R["gls"][name], rtol=2e-4)
