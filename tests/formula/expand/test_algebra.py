import numpy as np
import patsy
import pytest

from pygamsel.errors import GAMError
from pygamsel.formula import model_frame


def labels(terms, data, **keywords):
    """The labels, with a question mark after those under selection."""
    spec = model_frame("y ~ " + terms, data, **keywords).spec
    return " + ".join(term.label + "?" * term.selected for term in spec.terms)


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        ("1", ""),
        ("s(z, k=5) + x + sel(re(g))", "s(z) + x + re(g)?"),
        ("sel(x*g)", "x? + g? + x:g?"),
        ("x + sel(x*g)", "x + g? + x:g?"),
        ("sel(s(x) + g:z) + s(x) + z:g", "s(x) + g:z"),
        ("lin(x) + sel(s(x))", "lin(x) + s(x)?"),
        ("lin(x) + x", "lin(x)"),
        ("sel(.)", "s(x)? + s(z)? + n? + g? + h?"),
        ("sel(. - z - g)", "s(x)? + n? + h?"),
        ("sel(.) - z - s(x)", "n? + g? + h?"),
        ("s(x, by=h) + .", "s(x):h + z + n + g"),
        ("offset(log(x)) + (1|g) + sel(.)", "re(g) + s(z)? + n? + h?"),
        ("(. - n - g - h)^2", "x + z + x:z"),
        ("(. - n - h)^2 - x:z", "x + z + g + x:g + z:g"),
        ("g + x %in% g", "g + x:g"),
        ("(1|g) + (0 + x|g)", "re(g) + re(g, x)"),
        ("sel((x||g))", "re(g)? + re(g, x)?"),
        ("sel(1|g)", "re(g)?"),
        ("(1|g/h/n)", "re(g) + re(g:h) + re(g:h:n)"),
        ("(1|g:h) + re(g:h)", "re(g:h)"),
        ("s(n, bs='re') + s(x, g, bs='re') + s(h, by=z, bs='re')", "re(n) + re(g, x) + re(h, z)"),
        ("te(x, z, k=c(5, 5)) + ti(x, n) + s(x, z)", "te(x, z) + ti(x, n) + s(x, z)"),
    ],
)
def test_terms(terms, expected, data):
    assert labels(terms, data) == expected


@pytest.mark.parametrize(
    "terms",
    [
        "x*z*g - x:z:g",
        "(x + z + g + h)**3",
        "(x + z)**9",
        "g/h/x",
        "(g + h)/x",
        "(x + z):(g + x) - 1",
        "0 + x",
        "-1 + x + 1",
        "x + 0",
        "x - 0",
    ],
)
def test_algebra_agrees_with_patsy(terms, data):
    spec = model_frame("y ~ " + terms, data).spec
    ours = {frozenset(term.variables) for term in spec.terms}
    ours |= {frozenset()} if spec.intercept else set()
    theirs = patsy.ModelDesc.from_formula(terms).rhs_termlist
    assert ours == {frozenset(factor.name() for factor in term.factors) for term in theirs}


def test_adding_minus_one_removes_the_intercept_as_in_r(data):
    assert not model_frame("y ~ x + -1", data).spec.intercept


def test_dot_leaves_out_weights_and_offset_and_counts_kept_rows(data):
    data["z"] = np.minimum(np.arange(len(data)), 4)
    data["w"] = np.arange(len(data)) > 0
    assert labels("sel(. - g - h - w)", data, offset="n") == "s(x)? + s(z)?"
    assert labels("sel(. - g - h)", data, weights="w", offset="n") == "s(x)? + z?"


def test_options_are_values_and_text_needs_no_context(data):
    context = {"n": np.int64(4), "inner": np.array([1.2, 1.5]), "unused": object()}
    formula = (
        "y ~ sel(s(x, knots=inner, k=2*n, bs='cr')) + te(x, z, m=c(2, 1), knots=seq(0, 1, .5))"
    )
    smooth, tensor = model_frame(formula, data, context=context).spec.terms
    assert smooth.text == "s(x, k=8, bs='cr', knots=[1.2, 1.5])"
    assert type(smooth.options["k"]) is int
    assert tensor.options == {"m": (2, 1), "knots": (0, 0.5, 1)}
    (again,) = model_frame("y ~ " + smooth.text, data).spec.terms
    assert again.options == {"k": 8, "bs": "cr", "knots": (1.2, 1.5)}


def test_mrf_takes_its_neighbours_from_the_context(data):
    graph = {1: [2], 2: [1, 3], 3: [2]}
    frame = model_frame("y ~ mrf(n, z, k=2) + .", data, context={"z": graph})
    term = frame.spec.terms[0]
    assert (term.label, term.text) == ("mrf(n)", "mrf(n, neighbours=z, k=2)")
    assert term.options["neighbours"].regions == (1, 2, 3)
    assert frame.values["mrf(n)"].levels == (1, 2, 3)
    assert "z" in frame.values


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ("(x|g)", r"\(1 \| g\) \+ \(0 \+ x \| g\) or \(x \|\| g\)"),
        ("s(x, knot=3)", "Did you mean 'knots'"),
        ("s(x, 5)", "options by name"),
        ("s(x, bs=cr)", "text needs quotes"),
        ("s()", "takes 1 to 6"),
        ("mrf(g)", "then neighbours"),
        ("sell(x)", "Did you mean 'sel'"),
        ("sell(s(x))", "Did you mean 'sel'"),
        ("s(xx)", "Did you mean 'x'"),
        ("log(xx)", "Did you mean 'x'"),
        ("sel(. - gg)", "Did you mean 'g'"),
        ("s(x):g", "by="),
        ("sel(x):g", "inside sel"),
        ("log(s(x))", "cannot stand here"),
        ("sel(x, z)", "Join terms"),
        ("sel(x - 1)", "intercept"),
        ("sel(offset(x))", "offset"),
        ("s(x, k=5) + s(x, k=6)", "twice"),
        ("x^2", r"I\(x\^2\)"),
        ("2*x", r"I\(\)"),
        ("x > 1", r"I\(\)"),
        ("s(.)", "stands for terms"),
        ("s(g)", r"re\(g\)"),
        ("s(poly(x, 2))", "one column"),
        ("re(g, h)", "needs numbers"),
        ("s(y)", "also on the right"),
        ("s(x, knots=1:1e12)", "at most"),
        ("*".join(f"I(x + {j})" for j in range(30)), "20,000"),
        ("(" + "+".join(f"I(x + {j})" for j in range(300)) + ")^300", "20,000"),
    ],
    ids=lambda text: text[:20],
)
def test_faults(terms, words, data):
    with pytest.raises(GAMError, match=words):
        model_frame("y ~ " + terms, data)
