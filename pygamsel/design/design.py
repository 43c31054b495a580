"""Products with the design matrix, formed in chunks from the terms' banded bases."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress, groupby

import numpy as np
from scipy import sparse

from pygamsel.design.blocks import Block
from pygamsel.errors import GAMError
from pygamsel.families import Family
from pygamsel.families.core.response import Response
from pygamsel.formula import Factor, Values
from pygamsel.numerics.banded import Banded
from pygamsel.numerics.gram import Gram, mirror_upper, mixed_rows
from pygamsel.terms import Basis, Term

CHUNK_ROWS = 16_384
MAX_ENTRIES = 100_000_000  # of any one dense matrix: 800 MB


@dataclass(frozen=True)
class Piece(Banded):
    """Raw columns on a chunk of rows."""

    predictor: int = 0


@dataclass(frozen=True)
class Design:
    """X = [1, raw bases] @ mixing. X itself is formed only if a method asks for it.

    With K predictors there are K columns of ones, and each column of X belongs to one predictor.
    A vector on rows then holds all rows of one predictor after all rows of the next.
    """

    family: Family
    response: Response
    blocks: tuple[Block, ...]
    has_intercept: bool  # if so it is the first column, all ones
    bases: tuple[Basis, ...]  # the indexes last, in the order of their blocks
    values: Mapping[str, Values]
    mixing: sparse.csr_array
    to_terms: sparse.csr_array  # coefficients to the intercepts, then each term's own
    terms: tuple[Term, ...]
    origin: np.ndarray | None = None  # after `take`: each row's position in the model's data
    basis_predictors: tuple[int, ...] = ()  # for each basis, if there are several predictors
    is_whitened: bool = False  # for correlated errors: blocks are neither diagonal nor centred

    @property
    def n_predictors(self) -> int:
        return len(self.family.predictors)

    @property
    def fixed_blocks(self) -> tuple[Block, ...]:
        """The leading blocks, one for each predictor. Any of them may be empty."""
        return tuple(block for block in self.blocks[: self.n_predictors] if block.kind == "fixed")

    @cached_property
    def intercept_columns(self) -> np.ndarray:
        """For each predictor its column of ones, or -1 if it has no intercept."""
        rows = (_rows_in_use(self.to_terms, slice(k, k + 1)) for k in range(self.n_predictors))
        return np.array([min(used[part[0] != 0], default=-1) for used, part in rows], np.int64)

    @cached_property
    def column_predictors(self) -> np.ndarray:
        """For each column, the predictor that it adds to."""
        owners = [np.full(x.size, x.predictor) for x in self._evaluate(slice(0, 1))]
        return np.asarray(np.concatenate(owners)[abs(self.mixing).argmax(axis=0)]).ravel()

    @property
    def offset(self) -> np.ndarray:
        """Of all predictors, to be added to `predictor`."""
        return self.response.offsets

    @property
    def n_terms(self) -> int:
        return len(self.terms)

    @property
    def fixed_block(self) -> Block:
        """The first predictor's intercept and unpenalised columns outside sel()."""
        return self.blocks[0]

    @cached_property
    def term_starts(self) -> np.ndarray:
        """Each term's first row in `to_terms`, then the number of rows."""
        return np.cumsum([self.n_predictors] + [term.size for term in self.terms])

    @property
    def n(self) -> int:
        return len(self.response.y)

    @property
    def size(self) -> int:
        return int(self.mixing.shape[1])

    @property
    def spline_dimension(self) -> int:
        """For a smooth without a roughness penalty. Its growth suits a cubic spline."""
        return round(1 + 2 * self.n**0.2)

    @property
    def tail_size(self) -> int:
        """Columns of the largest index, which `gram` keeps as a diagonal."""
        return (
            self.blocks[-1].size if self.blocks[-1].indexed and not self.family.couples_rows else 0
        )

    @property
    def dense_size(self) -> int:
        return sum(block.size for block in self.blocks if not block.indexed)

    def with_family(self, family: Family) -> Design:
        """For another of the same predictors. Unlike `replace`, it keeps the evaluated bases."""
        design = copy(self)
        vars(design)["family"] = family
        return design

    def take(self, rows: np.ndarray) -> Design:
        """The same columns on some rows. Blocks are diagonal only on all rows."""
        origin = rows if self.origin is None else self.origin[rows]
        values = _take(self.values, rows)
        return replace(self, response=self.response.take(rows), values=values, origin=origin)

    def recombine(self, transform: sparse.csr_array, blocks: Sequence[Block]) -> Design:
        """The design with columns X @ transform, in these blocks. An index stays whole or goes."""
        starts = np.cumsum([0] + [block.size for block in blocks]).tolist()
        blocks = tuple(replace(b, start=start) for b, start in zip(blocks, starts, strict=False))
        old = [block for block in self.blocks if block.indexed]
        stays = np.isin([block.term for block in old], [block.term for block in blocks])
        first = len(self.bases) - len(old)
        kept = self.with_bases([True] * first + list(stays))
        rows = np.ones(self.mixing.shape[0], bool)
        rows[len(rows) - self.size + self.dense_size :] = np.repeat(stays, [b.size for b in old])
        mixing, to_terms = self.mixing[rows] @ transform, self.to_terms @ transform
        return replace(kept, blocks=blocks, mixing=mixing, to_terms=to_terms)

    def with_bases(self, stays: Sequence[bool] | np.ndarray) -> Design:
        """With only these bases. The caller drops the others' rows of `mixing`."""
        bases, owners = compress(self.bases, stays), compress(self.basis_predictors, stays)
        return replace(self, bases=tuple(bases), basis_predictors=tuple(owners))

    def truncate(self, sizes: Sequence[int]) -> tuple[Design, sparse.csr_array]:
        """The design with only so many leading columns of each block, and the map back."""
        pairs = list(zip(self.blocks, sizes, strict=True))
        kept = np.concatenate([block.start + np.arange(size) for block, size in pairs])
        transform = sparse.eye_array(self.size, format="csc")[:, kept].tocsr()
        blocks = [replace(b, spectrum=b.spectrum[:size], directions=None) for b, size in pairs]
        return self.recombine(transform, blocks), transform

    def any_by_term(self, flags: np.ndarray) -> np.ndarray:
        """From a last axis of blocks to one of terms."""
        return self._sum_by_term(flags.astype(float)) > 0

    def term_sizes(self, coef: np.ndarray) -> np.ndarray:
        """From a last axis of coefficients to each term's root mean square, outside block 0."""
        squares = [coef[..., block.columns] ** 2 @ block.spectrum for block in self.blocks]
        return np.sqrt(self._sum_by_term(np.stack(squares, axis=-1)))

    def _sum_by_term(self, values: np.ndarray) -> np.ndarray:
        out = np.zeros((*values.shape[:-1], self.n_terms))
        for b, block in enumerate(self.blocks):
            if block.term >= 0:
                out[..., block.term] += values[..., b]
        return out

    def predictor(self, coef: np.ndarray) -> np.ndarray:
        """X @ coef, without the offset."""
        raw = self.mixing @ coef
        out = np.zeros((self.n_predictors, self.n, *coef.shape[1:]))
        for rows, pieces in self._chunks():
            for columns, piece in zip(_spans(pieces), pieces, strict=True):
                if raw[columns].any():
                    out[piece.predictor, rows] += piece @ raw[columns]
        return out.reshape(self.n_predictors * self.n, *coef.shape[1:])

    def scores(self, vector: np.ndarray) -> np.ndarray:
        """X' @ vector."""
        raw, vectors = np.zeros(self.mixing.shape[0]), vector.reshape(self.n_predictors, self.n)
        for rows, pieces in self._chunks():
            raw += np.concatenate(
                [pieces[0].cross(x, vectors[x.predictor, rows])[0] for x in pieces]
            )
        return np.asarray(raw @ self.mixing)

    def gram(self, weights: np.ndarray) -> Gram:
        """X'WX. The weights are one for each row, or predictors x predictors x rows."""
        weights = weights.reshape(self.n_predictors, self.n_predictors, self.n)
        tail, raw_size = self.tail_size, self.mixing.shape[0]
        raw_head = raw_size - tail
        check_size(raw_head, raw_size, "cross-product matrix")
        is_wide = self.dense_size == self.size > max(self.n, 1000)  # X is the smaller of the two
        if is_wide and len(weights) == 1 and weights.min() >= 0:
            scaled = self._wide_columns * np.sqrt(weights[0, 0])
            return Gram(scaled @ scaled.T, np.zeros(0))
        raw, diagonal = np.zeros((raw_head, raw_size)), np.zeros(tail)
        for rows, pieces in self._chunks():
            spans, chunk = _spans(pieces), np.array(weights[:, :, rows])
            is_linked = np.asarray(chunk.any(axis=2))
            for a, left in enumerate(pieces[: len(pieces) - bool(tail)]):
                for b in range(a, len(pieces)):
                    if is_linked[pair := (left.predictor, pieces[b].predictor)]:
                        raw[spans[a], spans[b]] += left.cross(pieces[b], chunk[pair])
            if tail:
                last = pieces[-1]
                squares = chunk[last.predictor, last.predictor] * last.values[:, 0] ** 2
                diagonal += np.bincount(last.start, squares, tail)
        mirror_upper(raw)
        half = mixed_rows(self.mixing, raw, self.size - tail)
        return Gram(mixed_rows(self.mixing, half.T, self.size).T.copy(), diagonal)

    def leverages(self, inverse: Gram) -> np.ndarray:
        """The diagonal of X V X', for a symmetric V of which the tail's diagonal is enough.

        With several predictors it is each row's matrix: predictors x predictors x rows.
        """
        tail = self.tail_size
        head = self.mixing[: self.mixing.shape[0] - tail, : self.size - tail]
        raw = (head @ inverse.rows) @ self.mixing.T
        out = np.zeros((self.n_predictors, self.n_predictors, self.n))
        for rows, pieces in self._chunks():
            spans = _spans(pieces)
            for a, left in enumerate(pieces[: len(pieces) - bool(tail)]):
                for b in range(a, len(pieces)):
                    products = left.paired(pieces[b], (1 + (b > a)) * raw[spans[a], spans[b]])
                    out[left.predictor, pieces[b].predictor, rows] += products
            if tail:
                last = pieces[-1]
                products = inverse.tail[last.start] * last.values[:, 0] ** 2
                out[last.predictor, last.predictor, rows] += products
        return out[0, 0] if len(out) == 1 else (out + out.transpose(1, 0, 2)) / 2

    def dense_columns(self) -> np.ndarray:
        """The columns that are no index, one in each row of the result."""
        check_size(self.n, self.dense_size, "design matrix")
        out = np.empty((self.dense_size, self.n))
        mixing = self.mixing[:, : self.dense_size].tocsr()
        for rows, pieces in self._chunks():
            out[:, rows] = 0
            for span, piece in zip(_spans(pieces), pieces, strict=True):
                used, part = _rows_in_use(mixing, span)
                if len(used):
                    out[used, rows] += (piece @ part).T
        return out

    def matrix(self) -> np.ndarray:
        """X itself."""
        check_size(self.n, self.size, "design matrix")
        return np.hstack(
            [self.dense_columns().T, *(x.to_sparse().toarray() for x in self.indexes())]
        )

    def indexes(self) -> list[Banded]:
        """The indexed blocks, in order."""
        count = sum(block.indexed for block in self.blocks)
        return [basis.evaluate(self.values) for basis in self.bases[len(self.bases) - count :]]

    def _chunks(self) -> Iterator[tuple[slice, list[Piece]]]:
        if self.n <= CHUNK_ROWS:
            yield slice(0, self.n), self._only_chunk
            return
        for start in range(0, self.n, CHUNK_ROWS):
            rows = slice(start, min(start + CHUNK_ROWS, self.n))
            yield rows, self._evaluate(rows)

    @cached_property
    def _wide_columns(self) -> np.ndarray:
        return self.dense_columns()

    @cached_property
    def _only_chunk(self) -> list[Piece]:
        return self._evaluate(slice(0, self.n))

    def _evaluate(self, rows: slice) -> list[Piece]:
        values = _take(self.values, rows)
        ones = Banded.from_dense(np.ones((rows.stop - rows.start, 1)))
        pieces = [Piece(ones.values, ones.start, 1, k) for k in range(self.n_predictors)]
        owners = self.basis_predictors or [0] * len(self.bases)
        evaluated = zip((basis.evaluate(values) for basis in self.bases), owners, strict=True)
        for (is_dense, owner), group in groupby(evaluated, lambda x: (x[0].is_dense, x[1])):
            run = [piece for piece, _ in group]
            if is_dense:  # neighbours become one piece, so that their products are one call to BLAS
                run = [Banded.from_dense(np.hstack([x.values for x in run]))]
            pieces += [Piece(x.values, x.start, x.size, owner) for x in run]
        return pieces


def _rows_in_use(matrix: sparse.csr_array, rows: slice) -> tuple[np.ndarray, np.ndarray]:
    """The columns that these rows have entries in, and those entries. scipy's slices are slow."""
    edges = matrix.indptr[rows.start : rows.stop + 1]
    used, places = np.unique(matrix.indices[edges[0] : edges[-1]], return_inverse=True)
    part = np.zeros((len(edges) - 1, len(used)))
    part[np.repeat(np.arange(len(part)), np.diff(edges)), places] = matrix.data[
        edges[0] : edges[-1]
    ]
    return used, part


def _spans(pieces: Sequence[Banded]) -> list[slice]:
    stops = np.cumsum([piece.size for piece in pieces]).tolist()
    return [slice(stop - piece.size, stop) for stop, piece in zip(stops, pieces, strict=True)]


def _take(values: Mapping[str, Values], rows: np.ndarray | slice) -> dict[str, Values]:
    return {
        name: replace(column, codes=column.codes[rows])
        if isinstance(column, Factor)
        else replace(column, values=column.values[rows])
        for name, column in values.items()
    }


def check_size(rows: int, columns: int, what: str) -> None:
    if rows * columns > MAX_ENTRIES:
        raise GAMError(
            f"This fit needs a {what} of {rows:,} by {columns:,}, over the limit of"
            f" {MAX_ENTRIES:,} entries. Use fewer terms, a smaller k or another method."
        )
