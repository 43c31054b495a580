import json
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

from pygamsel import gam

REFERENCE = json.loads(Path(__file__).with_name("against_mgcv.json").read_text())


@pytest.mark.many_cases
@pytest.mark.parametrize("terms", REFERENCE["fits"])
def test_the_fit_is_mgcvs(terms):
    fit, expected = gam(f"y ~ {terms}", REFERENCE["data"], method="reml"), REFERENCE["fits"][terms]
    fitted = fit.fittedvalues.to_numpy()
    assert_allclose(fitted[:30], expected["fitted"], rtol=0, atol=1e-3 * fitted.std())
    assert fit.df_model + 1 == pytest.approx(expected["edf"], abs=0.02)
