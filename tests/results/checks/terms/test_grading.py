"""The size of bases, and concurvity."""

import numpy as np
import pytest
from numpy.testing import assert_allclose


def test_k_too_small(checked, data):
    data["y"] += np.sin(25 * data.x) - data.eta
    row = checked("y ~ s(x, k=5) + s(dose)", data)[0].check().loc["basis size (k)"]
    assert not row.passed and "k=10 in s(x)" in row.advice
    assert checked("y ~ s(x, k=30) + s(dose)", data)[0].check().passed.all()


def test_concurvity(checked, data, rng):
    data["twin"] = data.x**2 + rng.normal(0, 0.01, 400)
    fit = checked("y ~ s(x) + s(twin) + s(dose)", data)[0]
    row = fit.check().loc["concurvity"]
    assert_allclose(row.statistic, fit.concurvity()["observed"].max())
    assert not row.passed and "s(twin)" in row.advice and "s(dose)" not in row.advice


@pytest.mark.many_cases
@pytest.mark.parametrize(
    "extra",
    ["s(x, g, bs='fs', k=4)", "g + s(x, by=g, k=4)", "x:g", "ti(x, dose, bs='pair')", "x:level"],
)
def test_a_departure_from_a_common_curve_is_not_its_rival(checked, data, rng, extra):
    data = data.assign(g=rng.choice(list("abcd"), 400), level=rng.normal(50, 1, 400))
    data = data.assign(twin=data.dose + rng.normal(0, 0.01, 400), y=data.y + data.dose)
    formula = f"y ~ s(x) + s(dose) + level + {extra}"
    assert checked(formula, data)[0].check().severity["concurvity"] == "none"
    advice = checked(f"{formula} + s(twin)", data)[0].check().advice["concurvity"]
    assert "s(twin)" in advice and "s(x" not in advice and "ti(" not in advice


def test_a_surface_beside_its_main_effects_is_advised_ti(checked, data):
    advice = checked("y ~ s(x) + s(dose) + te(x, dose)", data)[0].check().advice["concurvity"]
    assert "write ti(x, dose)" in advice
    assert checked("y ~ s(x) + s(dose) + ti(x, dose)", data)[0].check().passed.all()
