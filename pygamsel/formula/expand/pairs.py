"""Which pairs of variables `pairs()` stands for."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from itertools import combinations

from pygamsel.errors import GAMError
from pygamsel.formula.specs import TermSpec

MAX_PAIRS = 50_000

Pair = tuple[str, str]


def main_effects(terms: Collection[TermSpec]) -> list[str]:
    """The variables that have a smooth, a line or a factor to themselves."""
    own = (x for x in terms if x.kind in ("parametric", "s") and len(x.expressions) == 1)
    return list(dict.fromkeys(term.variables[0] for term in own))


def check_count(groups: Sequence[Sequence[str]]) -> None:
    count = sum(len(group) * (len(group) - 1) // 2 for group in groups)
    if count > MAX_PAIRS:
        raise GAMError(
            f"pairs() stands for {count:,} pairs, and the limit is {MAX_PAIRS:,}. Fit the additive"
            " model first, and name the variables that matter, as in pairs(a + b + c)."
        )


def candidate_pairs(groups: Sequence[Sequence[str]], terms: Collection[TermSpec]) -> list[Pair]:
    """Those within each group, less the ones that the formula has a term for."""
    pairs: dict[frozenset[str], Pair] = {}
    for group in groups:
        for pair in combinations(group, 2):
            pairs.setdefault(frozenset(pair), pair)
    for term in terms:
        pairs.pop(frozenset(term.expressions), None)
    return list(pairs.values())


def pair_label(pair: Sequence[str]) -> str:
    return f"ti({', '.join(pair)})"


def pair_spec(pair: Sequence[str]) -> TermSpec:
    text = f"ti({', '.join(pair)}, bs='pair')"
    return TermSpec("ti", pair_label(pair), text, tuple(pair), True, options={"bs": "pair"})


def is_pair(spec: TermSpec) -> bool:
    return isinstance(basis := spec.options.get("bs"), str) and basis == "pair"
