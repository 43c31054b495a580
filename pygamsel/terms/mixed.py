"""The mixed-model reparameterisation, which every term with dense columns goes through."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pygamsel.formula import TermSpec
from pygamsel.numerics.linalg import orthonormalise, psd_root
from pygamsel.terms.rows import TrainingRows
from pygamsel.terms.term import Basis, Part, Slopes, Term

# Directions that the rows determine less than this, relative to the best, are rounding error.
_UNIDENTIFIED = 1e-9


@dataclass(frozen=True)
class Moments:
    """Weighted means and covariances of a basis over the training rows."""

    mean: np.ndarray  # zeros where the term is not to be centred
    covariance: np.ndarray


def measure(rows: TrainingRows, basis: Basis, *, centred: bool = True) -> Moments:
    raw = basis.evaluate(rows.values)
    mean = raw.sums(rows.shares) if centred else np.zeros(raw.size)
    return Moments(mean, raw.cross(raw, rows.shares) - np.outer(mean, mean))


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
) -> Term:
    """Split a basis into an orthonormal linear part and a nonlinear part orthogonal to it.

    `lines` holds the basis coefficients of the unpenalised functions, called `names`; those marked
    `shared` belong to another term. `curves` spans the rest, scaled to have the identity as
    penalty. It is rotated to make its cross-product diagonal (Demmler and Reinsch).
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
        curves = curves - every_line @ (every_line.T @ covariance @ curves)
        _, singular, rotation = np.linalg.svd(root @ curves, full_matrices=False)
        keep = singular > _UNIDENTIFIED * singular.max(initial=0)
        keep[max(len(root) - every_line.shape[1], 0) :] = False
        if keep.any():
            total = np.linalg.norm(singular[keep])
            pieces.append(curves @ _signed(rotation[keep].T) / total)
            parts.append(Part(kinds[1], (singular[keep] / total) ** 2, penalized=True))
    transform = np.hstack(pieces)
    return Term(spec, basis, tuple(parts), transform, moments.mean @ transform, slopes)


def _signed(vectors: np.ndarray) -> np.ndarray:
    """Fix the arbitrary signs, so that a seed gives the same draws after rounding changes."""
    return vectors * np.where(np.sqrt(np.arange(1, len(vectors) + 1)) @ vectors < 0, -1, 1)
