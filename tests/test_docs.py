import re
import runpy
import sys
from pathlib import Path
from types import ModuleType

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from pygamsel import gam
from pygamsel.methods import METHODS

DOCS = Path(__file__).parents[1] / "docs"


def test_the_table_of_families_is_current():
    script = runpy.run_path(str(DOCS / "family_table.py"))
    assert script["updated_page"]() == (DOCS / "families.md").read_text()


def python_blocks(page):
    return re.findall(r"```python\n(.*?)```", (DOCS / page).read_text(), re.S)


def test_the_example_of_a_new_method(monkeypatch):
    source, entry, use, *_ = python_blocks("adding_a_method.md")
    module = ModuleType("pygamsel.methods.screening")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    monkeypatch.setitem(METHODS, "screening", None)  # so that it is taken out again
    exec(source, vars(module))
    names = {"METHODS": METHODS}
    exec(entry + use, names)
    assert names["fit"].method == "screening"
    assert names["fit"].selected_formula() in use


def test_the_example_of_a_new_family(tmp_path):
    (tmp_path / "example.py").write_text("\n".join(python_blocks("adding_a_family.md")))
    names = runpy.run_path(str(tmp_path / "example.py"))
    data, family = pd.DataFrame(names["data"]), names["InverseGaussian"]()
    theirs = sm.families.InverseGaussian(sm.families.links.Log())
    expected = sm.GLM.from_formula("y ~ x + z", data, family=theirs).fit(tol=1e-12)
    fit = gam("y ~ x + z", data, family)
    np.testing.assert_allclose(fit.params, expected.params, rtol=1e-4)
    assert fit.deviance == pytest.approx(expected.deviance)
    assert fit.llf == pytest.approx(theirs.loglike(data.y, fit.fittedvalues, scale=fit.scale))
    assert names["fit"].scale == pytest.approx(0.1, rel=0.2)
    assert "inverse_gaussian" in str(names["fit"].summary())
    for method in ("boost", "gamsel"):
        fitted = gam("y ~ sel(s(x) + s(z))", data, family, method, n_jobs=1).predict(which="linear")
        assert np.std(fitted - np.sin(6 * data.x)) < 0.2


@pytest.mark.many_cases
@pytest.mark.filterwarnings("ignore::pygamsel.GAMWarning")
@pytest.mark.parametrize("page", ["auto.md", "spread.md", "classes.md", "correlation.md"])
def test_the_examples_of_responses_run(page):
    exec("\n".join(python_blocks(page)), {})


@pytest.mark.filterwarnings("error::pygamsel.GAMWarning")
def test_the_examples_of_effects_need_no_check_turned_off():
    names, code = {}, "\n".join(python_blocks("effects.md"))
    exec(code, names)
    plt.close("all")
    assert "check=False" not in code and names["firms"].check()["passed"].all()


@pytest.mark.filterwarnings("error::pygamsel.GAMWarning")
def test_the_readme_shows_what_its_example_prints():
    names = {}
    exec(*python_blocks("../README.md"), names)
    plt.close("all")
    text = re.search(r"```text\n(.*?)```", (DOCS.parent / "README.md").read_text(), re.S)[1]
    header, _, *rows = (line.split() for line in text.splitlines())
    shown = pd.DataFrame(rows, columns=["term", *header]).set_index("term")
    table = names["fit"].inclusion_table()[header]
    assert shown.pop("effect").to_dict() == table.pop("effect").to_dict()
    # Chains stop at a Monte Carlo error of 0.04, and another processor gives other draws.
    np.testing.assert_allclose(shown.astype(float), table, atol=0.1)


@pytest.mark.many_cases
@pytest.mark.filterwarnings("error::pygamsel.GAMWarning")
@pytest.mark.parametrize("page", ["index.md", "workflow.md"])
def test_the_first_pages_give_the_three_verdicts(page):
    names = {}
    exec("\n".join(python_blocks(page)), names)
    plt.close("all")
    assert names["fit"].inclusion_table()["effect"].tolist()[:3] == ["linear", "zero", "nonlinear"]
