"""Programs written for a release keep working: names may be added, but none changed or removed."""

import ast
import runpy
from pathlib import Path

import pytest

HERE = Path(__file__).parent
CURRENT = runpy.run_path(str(HERE / "describe.py"))["describe"]()
# Deliberate, and on the methods' pages. Passing the released default gives the released behaviour.
KNOWN_CHANGES = {
    "method:hyperg: the default of dfs was (4, 6, 9, 13) and is None",
    "method:bayes: the default of target_ess was 400 and is None",
}


def parse(signature):
    """The positional names in order, the keywords, each default as text, and any * and **."""
    args = ast.parse(f"def f{signature}: ...").body[0].args
    positional = [x.arg for x in [*args.posonlyargs, *args.args]]
    defaults = dict.fromkeys(positional)
    defaults |= zip(reversed(positional), reversed(args.defaults), strict=False)
    defaults |= zip([x.arg for x in args.kwonlyargs], args.kw_defaults, strict=True)
    keywords = {x.arg for x in [*args.args, *args.kwonlyargs]}
    stars = {star for star, x in [("*", args.vararg), ("**", args.kwarg)] if x}
    return positional, keywords, {k: x and ast.unparse(x) for k, x in defaults.items()}, stars


def breaks(old, new):
    """How a call that suits the old signature could fail or change under the new."""
    if not old or not new:
        return ["a call became an attribute, or the reverse"] if old != new else []
    old_order, old_keywords, old_defaults, old_stars = parse(old)
    order, keywords, defaults, stars = parse(new)
    found = [f"{x} is gone" for x in sorted((old_keywords - keywords) | (old_stars - stars))]
    if order[: len(old_order)] != old_order:
        found.append("the positional arguments changed")
    for name, default in defaults.items():
        if name not in old_defaults and default is None:
            found.append(f"{name} is new and required")
        elif old_defaults.get(name) not in (None, default):
            found.append(f"the default of {name} was {old_defaults[name]} and is {default}")
    return found


@pytest.mark.parametrize("file", ["released.txt", "added.txt"])
def test_pinned_names_and_signatures_hold(file):
    faults = []
    for line in (HERE / file).read_text().splitlines():
        name = line.partition("(")[0]
        found = breaks(line[len(name) :], CURRENT[name]) if name in CURRENT else ["it is gone"]
        faults += [f"{name}: {fault}" for fault in found]
    assert [fault for fault in faults if fault not in KNOWN_CHANGES] == []


@pytest.mark.parametrize(
    ("new", "is_compatible"),
    [
        ("(a, b=1, *, c=2, **rest)", True),
        ("(a, b=1, d=0, *, e=0, c=2, **rest)", True),
        ("(a=0, b=1, c=2, **rest)", True),
        ("(a, b=1, **rest)", False),
        ("(a, b=1, *, c=2)", False),
        ("(x, b=1, *, c=2, **rest)", False),
        ("(a, d=0, b=1, *, c=2, **rest)", False),
        ("(a, *, b=1, c=2, **rest)", False),
        ("(a, /, b=1, *, c=2, **rest)", False),
        ("(a, b=1, *, c=3, **rest)", False),
        ("(a, b, *, c=2, **rest)", False),
        ("(a, b=1, *, c=2, d, **rest)", False),
        ("", False),
    ],
)
def test_additions_pass_and_other_changes_fail(new, is_compatible):
    assert (not breaks("(a, b=1, *, c=2, **rest)", new)) == is_compatible
