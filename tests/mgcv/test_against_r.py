"""Against R: the calls in tests/reference/calls.txt, and the rows of docs/from_r.md.

calls.R and from_r.R in that folder wrote the data and mgcv's numbers.
"""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose

import pygamsel
from pygamsel import GAMError, GAMWarning, families, gam, load, mgcv
from pygamsel.formula.evaluate.evaluation import OptionEvaluation
from pygamsel.formula.parse.syntax import parse_expression, split_list

REFERENCE = Path(__file__).parents[1] / "reference"
DATA = pd.read_csv(REFERENCE / "calls.csv").astype({"region": "category"})
DATA["o"] = pd.Categorical(DATA["f"], ordered=True)
MAP = {
    i + 1: [j + 1 for j in range(9) if abs(i % 3 - j % 3) + abs(i // 3 - j // 3) == 1]
    for i in range(9)
}
NAMES = {"d": DATA, "map": MAP, "boundary": None, "inside": None}
ROWS = 12  # of each prediction that R wrote down
QUOTED = ("family", "weights", "offset", "subset", "AR.start", "random")


def written_by_r(name):
    return json.loads((REFERENCE / name).read_text())


def arguments_of(call):
    """The function's name, the formula, and the others by name."""
    function, rest = call.split("(", 1)
    formula, *others = split_list(f"list({rest}")
    keywords = {"data": DATA, "context": NAMES}
    for position, text in zip(["family", "data", *others], others, strict=False):
        name, _, value = text.strip().partition("=")
        if not value or "(" in name:
            name, value = position, text.strip()
        if name in QUOTED:
            keywords[name] = value
        else:
            is_known = value in NAMES
            keywords[name] = NAMES[value] if is_known else _constant(value)
    return function, formula, keywords


def _constant(text):
    return OptionEvaluation({}).run(parse_expression(text))


def paste(call):
    function, formula, keywords = arguments_of(call)
    return getattr(mgcv, function)(formula, **keywords)


def first_rows(values):
    """A column after the other, as R has them."""
    return np.asarray(values, float)[:ROWS].T.ravel()


def predictor_gap(eta, expected):
    """In standard deviations of mgcv's predictor."""
    return np.abs(first_rows(eta) - expected["eta"]).max() / expected["spread"]


# The calls

MGCV = written_by_r("calls.json")
GROUPS = {
    re.split(r"[ .,\n]", group)[1]: group.splitlines()[1:]
    for group in (REFERENCE / "calls.txt").read_text().split("\n\n")
}
CALLS = [call for calls in GROUPS.values() for call in calls]
FLAT = 100  # a smoothing parameter beyond which the criterion hardly depends on it


@pytest.mark.filterwarnings("error", "ignore:These standard errors", "ignore:The p-value of t2")
@pytest.mark.parametrize("call", CALLS)
def test_a_pasted_call_gives_mgcvs_numbers(call):
    fit, expected = paste(call), MGCV[call]
    link, tests = fit.predict(se_fit=True), fit.term_tests()
    assert predictor_gap(link["fit"], expected) < 0.002
    assert_allclose(first_rows(link["se_fit"]), expected["se"], rtol=0.01)
    assert_allclose(
        [fit.aic, fit.llf], np.array([expected["aic"], expected["llf"]], float), atol=0.1
    )
    assert_allclose(tests["edf"], expected["edf"], atol=0.02)
    assert_allclose(tests["p_value"], expected["p"], atol=0.005)
    theirs = np.array(expected["sp"], float)
    assert_allclose(fit.sp[theirs < FLAT], theirs[theirs < FLAT], rtol=0.05)
    if "(list(" not in call:
        assert tests.index.tolist() == expected["labels"]
    if expected["mean"]:
        response = fit.predict(DATA[:ROWS], type="response", se_fit=True)
        assert_allclose(first_rows(response["fit"]), expected["mean"], rtol=0.003, atol=0.003)
        if "ziplss" not in call:  # which warns that they differ
            assert_allclose(first_rows(response["se_fit"]), expected["mean_se"], rtol=0.02)


@pytest.mark.many_cases
@pytest.mark.parametrize(
    "call", [x for x in CALLS if MGCV[x]["components"] and max(MGCV[x]["sp"]) < FLAT]
)
def test_variance_components_are_mgcvs(call):
    fit = paste(call)
    if call.startswith("bam") and "family=nb" in call:
        with pytest.warns(GAMWarning, match="intervals differ"):
            fit.variance_components()
        return
    ours = fit.variance_components()
    assert_allclose(ours, MGCV[call]["components"][: len(ours)], rtol=0.05)


@pytest.mark.many_cases
@pytest.mark.parametrize("call", GROUPS["Bases"])
def test_the_terms_are_the_same_in_gam(call):
    fit = gam(arguments_of(call)[1], DATA, context=NAMES, check=False)
    assert predictor_gap(fit.predict(), MGCV[call]) < 0.002


def test_a_random_effects_interval_is_the_same_in_gam():
    call = GROUPS["Bases"][-1]
    ours = gam(arguments_of(call)[1], DATA, check=False).variance_components()
    assert_allclose(ours.iloc[:2], MGCV[call]["components"][:2], rtol=0.01)


@pytest.mark.many_cases
@pytest.mark.filterwarnings("ignore::pygamsel.GAMWarning")
@pytest.mark.parametrize("call", CALLS[::4])
def test_a_fit_is_saved_and_summarised(call, tmp_path):
    fit = paste(call)
    fit.save(tmp_path / "fit.gam")
    loaded = load(tmp_path / "fit.gam")
    assert_allclose(
        loaded.prediction_matrix(DATA) @ loaded.coef, fit.prediction_matrix(DATA) @ fit.coef
    )
    assert loaded.aic == pytest.approx(fit.aic, nan_ok=True)
    assert str(loaded.summary()) == str(fit.summary())


# The guide

PAGE = (REFERENCE.parents[1] / "docs" / "from_r.md").read_text().partition("## spikeSlabGAM")[0]
GUIDE = written_by_r("from_r.json")
TABLES = {
    section.partition("\n")[0]: re.findall(r"^\| `(.*?)` \| `?(.*?)`? \|", section, re.M)
    for section in re.split(r"^#+ ", PAGE, flags=re.M)
}
IN_GAM = {"The same models in `pygamsel.gam`": 0.01, "Nearly the same": 0.1}


@pytest.fixture(scope="module")
def names():
    names = {**vars(families), **vars(pygamsel), **NAMES}
    exec(re.search(r"```python\n(.*?)```", PAGE, re.S)[1], names)
    return names


def numbers(value):
    parts = value.values() if isinstance(value, dict) else [value]
    return np.concatenate([np.asarray(part, float).T.ravel() for part in parts])


def test_r_has_run_every_row():
    assert {r for rows in TABLES.values() for r, _ in rows} == set(GUIDE)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("r", "python"), TABLES["Calls"])
def test_calls(names, r, python):
    fit = eval(python, names)
    assert predictor_gap(fit.predict(), GUIDE[r]) < 0.002
    assert fit.aic == pytest.approx(GUIDE[r]["aic"], abs=0.1)


@pytest.mark.parametrize(("r", "python"), TABLES["Results"])
def test_results(names, r, python):
    expected = np.array(GUIDE[r]["values"], float)
    assert_allclose(numbers(eval(python, names)), expected, rtol=0.002, atol=1e-5)


@pytest.mark.parametrize(("r", "python"), TABLES["Summaries and plots"])
def test_summaries_and_plots(names, r, python):
    assert eval(python, names) is not None
    plt.close("all")


@pytest.mark.many_cases
@pytest.mark.parametrize("r", [r for r, _ in TABLES["Differences that warn"]])
def test_a_difference_warns(r):
    with pytest.warns(GAMWarning, match="mgcv"):
        fit = paste(r)
    assert predictor_gap(fit.predict(), GUIDE[r]) < 0.25


@pytest.mark.parametrize("r", [r for r, _ in TABLES["Not built"]])
def test_what_is_not_built_is_refused(r):
    with pytest.raises(GAMError, match=r"nearest|not built|pygamsel\.gam|For other models"):
        paste(r)


@pytest.mark.many_cases
@pytest.mark.parametrize(
    ("r", "python", "limit"), [(*row, limit) for x, limit in IN_GAM.items() for row in TABLES[x]]
)
@pytest.mark.filterwarnings("ignore::pygamsel.GAMWarning")
def test_translations(names, r, python, limit):
    assert predictor_gap(eval(python, names).predict(which="linear"), GUIDE[r]) < limit
