"""What the surrogate likelihood, the collapsed update and prolonged rounds are for."""

import numpy as np
import pandas as pd
import pytest

from pygamsel import GAM, gam
from pygamsel.design import design as design_module
from pygamsel.fitting.sampling.convergence import DISPERSION, Convergence
from pygamsel.fitting.sampling.record import Record


def test_many_binary_rows_need_no_design_matrix_and_a_level_without_events_is_exact(monkeypatch):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.uniform(-2, 2, (60_000, 3)), columns=["x", "z", "idle"])
    data["rare"] = np.arange(len(data)) < 30
    data["y"] = (rng.logistic(size=len(data)) < np.sin(2 * data.x) + 0.3 * data.z) & ~data.rare
    monkeypatch.setattr(design_module, "MAX_ENTRIES", 2_000_000)  # the design has 3.7 million
    fit = gam("y ~ sel(s(x) + s(z) + s(idle)) + rare", data, "binomial", check=False)
    assert fit.converged
    assert list(fit.inclusion_table().effect[:3]) == ["nonlinear", "linear", "zero"]
    common = data[30:]
    ours = fit.get_prediction(common[::100], which="linear")
    theirs = gam("y ~ s(x) + z", common, "binomial", check=False).predict(common[::100], "linear")
    assert np.mean(((ours.predicted_mean - theirs) / ours.se_mean) ** 2) < 0.3
    # Thirty failures bound the effect from above only, which no quadratic would show.
    low, middle, high = np.quantile(fit.posterior().filter(like="rare"), [0.05, 0.5, 0.95])
    assert high < -2
    assert middle - low > 1.5 * (high - middle)


def test_lines_that_cancel_are_found_and_their_means_still_cancel():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(200, 1)) + 1e-3 * rng.normal(size=(200, 12))).add_prefix(
        "x"
    )
    truth = 1000 * (data.x0 - data.x1)
    data["y"] = truth + rng.normal(0, 0.5, 200)
    fit = gam("y ~ sel(" + " + ".join(f"lin(x{j})" for j in range(12)) + ")", data, check=False)
    assert fit.converged
    assert fit.selected_formula() == "y ~ lin(x0) + lin(x1)"
    assert np.sqrt(np.mean((fit.fittedvalues - truth) ** 2)) < 0.15


@pytest.mark.parametrize(("slow", "waits"), [(0, False), (1, True), (2, False)])
def test_blocks_get_no_extra_work_while_the_dispersion_holds_the_chains_up(slow, waits):
    design = GAM("y ~ x", {"y": [1.0, 3, 2, 5], "x": [1.0, 2, 3, 4]})._compiled.design
    series = np.random.default_rng(0).normal(size=(3, 4, 250))
    series[slow] = series[slow].cumsum(axis=1)
    overall, states = {"the fit": series[0], DISPERSION: series[1]}, np.ones((4, 250, 1), bool)
    found = Convergence.of(design, overall, series[2, ..., None], states, 250)
    assert not found.has_passed
    assert found.waits_on_dispersion == waits


@pytest.mark.parametrize(("count", "thin"), [(7, 1), (20, 1), (31, 3)])
def test_joined_records_keep_all_sums_and_evenly_spread_distinct_draws(count, thin):
    design = GAM("y ~ x", {"y": [1.0, 3, 2, 5], "x": [1.0, 2, 3, 4]})._compiled.design
    first, later = Record.empty(design, 20, 2), Record.empty(design, count, thin)
    first.misfit[:], later.misfit[:] = 2 * np.arange(1, 21), 40 + thin * np.arange(1, count + 1)
    first.mean[:], later.mean[:] = 1, 2
    joined = first.followed_by(later)
    assert joined.sweeps == 40 + count * thin
    assert (joined.mean == 3).all()
    assert (np.diff(joined.misfit) > 0).all()
    np.testing.assert_allclose(joined.misfit, joined.thin * np.arange(1, 21), atol=1.5)
