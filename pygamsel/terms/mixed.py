"""The mixed-model reparameterisation, which every term with dense columns goes through."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pygamsel.formula import TermSpec
from pygamsel.numerics.linalg import orthonormalise, psd_root, signed
from pygamsel.terms.rows import TrainingRows, chunks
from pygamsel.terms.term import Basis, Directions, Part, Slopes, Term

# Directions that the rows determine less than this, relative to the best, are rounding error.
_UNIDENTIFIED = 1e-9


@dataclass(frozen=True)
class Moments:
    """Weighted means and covariances of a basis over the training rows."""

    mean: np.ndarray  # zeros where the term is not to be centred
    covariance: np.ndarray


def measure(
    rows: TrainingRows, basis: Basis, variables: Sequence[str], *, centred: bool = True
) -> Moments:
    mean: Any = 0.0
    products: Any = 0.0
    for span, values in chunks(rows.values, variables):
        raw, shares = basis.evaluate(values), rows.shares[span]
        mean += raw.sums(shares) if centred else np.zeros(raw.size)
        products += raw.cross(raw, shares)
    return Moments(mean, products - np.outer(mean, mean))


def mean_of(rows: TrainingRows, basis: Basis, variables: Sequence[str]) -> np.ndarray:
    pieces = chunks(rows.values, variables)
    return np.asarray(sum(basis.evaluate(x).sums(rows.shares[span]) for span, x in pieces))


def mixed_term(
    spec: TermSpec,
    basis: Basis,
    moments: Moments,
    lines: np.ndarray,
    names: Sequence[str],
    curves: np.ndarray | None = None,
    *,
    shared: Sequence[bool] | None = None,
    kinds: tuple[str, str] = ("linear", "nonlinear"),
    shares: np.ndarray | None = None,
    complete: bool = False,
) -> Term:
    """Split a basis into an orthonormal linear part and a nonlinear part orthogonal to it.

    `lines` holds the basis coefficients of the unpenalised functions, called `names`; those marked
    `shared` belong to another term. `curves` spans the rest, scaled to have the identity as
    penalty. It is rotated to make its cross-product diagonal (Demmler and Reinsch).

    A `complete` term keeps the directions that the rows do not identify, with a tiny spectrum:
    they carry the uncertainty away from the data. A tensor product has to be complete; `shares`
    gives each margin's share in the penalty of each curve.
    """
    covariance = moments.covariance
    lent = np.zeros(len(names), bool) if shared is None else np.asarray(shared, bool)
    order = np.argsort(~lent, kind="stable")
    ordered = lines[:, order]
    gram = ordered.T @ covariance @ ordered
    mixing = orthonormalise(gram, np.diag(gram) + (moments.mean @ ordered) ** 2)
    every_line = ordered @ mixing
    own = np.asarray(mixing[lent.sum() :].any(axis=0))
    pieces, parts, slopes = [every_line[:, own]], [], None
    if own.any():
        parts.append(Part(kinds[0], np.ones(own.sum())))
        own_names = tuple(name for name, is_lent in zip(names, lent, strict=True) if not is_lent)
        slopes = Slopes(own_names, mixing[lent.sum() :, own], np.zeros(len(own_names)))
    if curves is not None and curves.size:
        root = psd_root(covariance)
        before = np.linalg.norm(root @ curves) if complete else 0.0
        curves = curves - every_line @ (every_line.T @ covariance @ curves)
        rank = max(len(root) - every_line.shape[1], 0)
        singular, rotation = _principal_axes(root @ curves, rank, complete)
        if len(singular) and singular[0] > _UNIDENTIFIED * before:
            total = np.linalg.norm(singular)
            pieces.append(curves @ rotation / total)
            directions = (
                None if shares is None or len(shares) < 2 else Directions(rotation.T, shares)
            )
            parts.append(Part(kinds[1], (singular / total) ** 2, True, directions, float(total)))
    transform = np.hstack(pieces)
    return Term(spec, basis, tuple(parts), transform, moments.mean @ transform, slopes)


def _principal_axes(matrix: np.ndarray, rank: int, complete: bool) -> tuple[np.ndarray, np.ndarray]:
    """Singular values, all positive, and their right vectors; none if the rank is zero."""
    size = matrix.shape[1]
    _, singular, rotation = np.linalg.svd(matrix, full_matrices=complete and len(matrix) < size)
    singular = singular[:rank]
    singular = singular[singular > _UNIDENTIFIED * singular.max(initial=0)]
    if complete and len(singular):
        singular = np.r_[singular, np.full(size - len(singular), _UNIDENTIFIED * singular[0])]
    return singular, signed(rotation[: len(singular)].T)
