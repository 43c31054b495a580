"""A small dense factorisation. A search makes hundreds, so it does no more than it must."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.linalg import lapack

_JITTER, _GROWTH = 1e-13, 100  # of the diagonal, at first and with each further try


class Cholesky:
    """Of a symmetric matrix. If that is not positive, its diagonal is raised until it is."""

    def __init__(self, matrix: np.ndarray) -> None:
        self._factor, failed = lapack.dpotrf(matrix, lower=True)
        self.is_positive, jitter = not failed, _JITTER
        while failed:
            if not np.isfinite(matrix).all():
                raise np.linalg.LinAlgError("The cross-products are not finite.")
            raised = matrix + np.diag(jitter * (np.abs(np.diag(matrix)) + np.finfo(float).eps))
            (self._factor, failed), jitter = lapack.dpotrf(raised, lower=True), jitter * _GROWTH

    @cached_property
    def log_determinant(self) -> float:
        return float(2 * np.log(self._factor.diagonal()).sum())

    @cached_property
    def root(self) -> np.ndarray:
        """Of the inverse, which is `root @ root.T`."""
        return np.asarray(
            lapack.dtrtri(self._factor, lower=True)[0].T if self._factor.size else self._factor
        )

    def solve(self, vector: np.ndarray) -> np.ndarray:
        return np.asarray(lapack.dpotrs(self._factor, vector, lower=True)[0])
