import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad_vec
from scipy.interpolate import BSpline

from pygamsel.terms.bases.bspline import BSplines

BREAKS = np.array([0, 0.001, 0.1, 0.35, 0.4, 0.9, 1])


def pair(degree):
    splines = BSplines.clamped(BREAKS, degree)
    return splines, BSpline(splines.knots, np.eye(splines.size), degree)


@pytest.mark.parametrize("degree", [1, 2, 3, 5])
def test_values_are_scipys_and_continue_along_the_tangent(degree):
    splines, reference = pair(degree)
    x = np.r_[BREAKS, np.linspace(-2, 3, 201)]
    inside = x.clip(0, 1)
    expected = reference(inside) + (x - inside)[:, None] * reference(inside, nu=1)
    assert_allclose(splines.evaluate(x).to_sparse().toarray(), expected, atol=1e-11)
    assert_allclose(splines.evaluate(x) @ splines.line(), x, atol=1e-11)


def test_missing_stays_missing():
    values = pair(3)[0].evaluate(np.array([0.5, np.nan])).values
    assert np.isfinite(values[0]).all() and np.isnan(values[1]).all()


@pytest.mark.parametrize("order", [1, 2, 3])
def test_curves_have_the_identity_as_penalty(order):
    splines, _ = pair(3)
    curves = BSpline(splines.knots, splines.curves(order), 3)
    penalty, _ = quad_vec(lambda x: np.outer(*[curves(x, nu=order)] * 2), 0, 1, points=BREAKS)
    assert_allclose(penalty, np.eye(splines.size - order), atol=1e-7)
