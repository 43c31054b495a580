import numpy as np
import pytest

from pygamsel.numerics import cholesky
from pygamsel.numerics.jit import by_reference, kernel
from pygamsel.numerics.products import add_rows


@kernel
def combine(weights, matrix, start, out):
    add_rows(weights, matrix, start, matrix.shape[1], out)


def test_rows_are_combined_at_every_length_and_nothing_beside_them_changes():
    rng = np.random.default_rng(0)
    matrix, weights = rng.normal(size=(6, 90)), rng.normal(size=4)
    for length in range(86):
        out = np.ones(length + 20)
        combine(weights, matrix, 90 + 3, out[:length])
        np.testing.assert_allclose(out[:length], 1 + weights @ matrix[1:5, 3 : 3 + length])
        assert (out[length:] == 1).all()


@kernel
def grow_and_shrink(first, second, curvature, scores, is_gone, spare, found):
    factor, other = by_reference(first), by_reference(second)
    for size in (30, 31, 45):
        cholesky.append(factor, size, curvature, scores, spare)
    found[0] = cholesky.log_evidence(factor, 2.0)
    found[1] = found[0] + cholesky.log_evidence_of_loss(factor, is_gone, 2.0, spare)
    cholesky.copy_without(factor, is_gone, other, spare)
    found[2] = cholesky.log_evidence(other, 2.0)
    cholesky.truncate(factor, 30)
    found[3] = cholesky.log_evidence(factor, 2.0)


@pytest.mark.slow
@pytest.mark.parametrize("spread", [1.0, 1e3])
def test_the_evidence_is_that_of_a_fresh_factorisation(spread):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(40, 1)) + 0.1 * rng.normal(size=(40, 50))
    curvature, scores = x.T @ x, x.T @ rng.normal(size=40)
    first, second = cholesky.CholeskyFactor.empty(45), cholesky.CholeskyFactor.empty(45)
    first.places[:], first.prior_sd[:] = rng.permutation(50)[:45], spread * rng.random(45)
    is_gone, found = rng.random(45) < 0.3, np.zeros(4)
    grow_and_shrink(first, second, curvature, scores, is_gone, np.empty((46, 53)), found)

    def evidence(kept):
        places, sd = first.places[kept], first.prior_sd[kept]
        precision = np.eye(len(sd)) + np.outer(sd, sd) * curvature[np.ix_(places, places)]
        own = sd * scores[places]
        return own @ np.linalg.solve(precision, own) / 4 - np.linalg.slogdet(precision)[1] / 2

    expected = [evidence(x) for x in (slice(None), ~is_gone, ~is_gone, slice(30))]
    np.testing.assert_allclose(found, expected, atol=1e-6)
