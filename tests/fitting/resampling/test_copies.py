"""A table of counts is resampled as its expanded rows are."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from pygamsel import GAM, gam
from pygamsel.design.weights import row_copies
from pygamsel.fitting.resampling.copies import resampled
from pygamsel.fitting.resampling.folds import fold_shares


@pytest.fixture(scope="module")
def rows():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(rng.integers(0, [6, 2, 2], (3000, 3)), columns=["x", "u", "v"])
    return rows.assign(y=rng.binomial(1, expit(0.3 * rows.x - 0.7)))


@pytest.fixture(scope="module")
def table(rows):
    return rows.value_counts().sort_index().reset_index(name="n")


def design_of(table, formula="y ~ x + u + v", family="binomial", weights="n"):
    return GAM(formula, table, family, weights=weights)._compiled.design


def both(rows, table, formula, method, **options):
    options |= {"n_jobs": 1, "check": False}
    return (
        gam(formula, table, "binomial", method, weights="n", **options),
        gam(formula, rows, "binomial", method, **options),
    )


@pytest.mark.parametrize(
    ("formula", "family", "divisor", "are_copies"),
    [
        ("y ~ x", "binomial", 1, True),
        ("cbind(y, 2 - y) ~ x", "binomial", 1, True),
        ("y ~ x", "poisson", 1, True),
        ("y ~ x", "binomial", 7, False),  # survey weights
        ("I(y / n) ~ x", "binomial", 1, False),  # trials
        ("y ~ x", "gaussian", 1, False),  # precisions
        ("cbind(y, 2 - y) ~ x", "quasibinomial", 1, False),
    ],
)
def test_which_weights_are_copies(table, formula, family, divisor, are_copies):
    design = design_of(table, formula, family, table.n / divisor)
    assert (row_copies(design.family, design.response) == (table.n if are_copies else 1)).all()


def test_folds_are_even_stratified_and_random(table):
    dealt = fold_shares(design_of(table), 10, None, np.random.default_rng(0)) * table.n.to_numpy()
    assert_allclose(dealt, dealt.round())
    assert_allclose(dealt.sum(axis=0), table.n)
    assert_allclose(dealt.sum(axis=1), 300)
    assert np.ptp(dealt.round() @ table.y) <= 1
    assert_allclose(dealt.var(axis=0).sum(), 3000 * 0.1 * 0.9, rtol=0.2)  # binomial, nearly


def test_billions_of_copies_are_dealt(table):
    design = design_of(table, weights=table.n * 10**8)
    assert_allclose(fold_shares(design, 4, None, np.random.default_rng(0)), 0.25, rtol=1e-3)


def test_rows_stay_whole_in_given_folds_in_groups_and_where_all_differ(table):
    rng, labels = np.random.default_rng(0), table.x.to_numpy()
    distinct = design_of(table.assign(x=rng.random(len(table))))
    for design, *split in (design_of(table), labels, None), (design_of(table), 3, labels):
        assert np.isin(fold_shares(design, *split, rng), (0, 1)).all()
    assert np.isin(fold_shares(distinct, 3, None, rng), (0, 1)).all()


def test_an_observation_that_is_drawn_again_stays_in_one_fold(table):
    rng = np.random.default_rng(0)
    sample = resampled(design_of(table), rng)
    dealt = fold_shares(sample, 50, None, rng) * sample.response.weights
    # A number of draws has the mean square 2, where separate copies would have 1.
    assert_allclose(dealt.var(axis=0).sum(), 2 * 3000 * 0.02 * 0.98, rtol=0.15)


def test_the_bootstrap_of_a_table_has_the_errors_of_its_rows(rows, table):
    counted, expanded = both(rows, table, "y ~ x + u + v", "reml")
    assert_allclose(counted.bootstrap(200, n_jobs=1).bse, expanded.bse, rtol=0.15)


def test_halves_of_a_table_select_as_those_of_its_rows(rows, table):
    fits = both(rows, table, "y ~ sel(x + u + v)", "group_lasso", penalty=0.01)
    counted, expanded = (x.stability_selection(1, pairs=10, n_jobs=1).table for x in fits)
    assert counted["frequency"].to_dict() == expanded["frequency"].to_dict()
    assert counted["frequency"]["x"] == 1


@pytest.mark.parametrize(
    ("method", "tune"),
    [("group_lasso", "cv"), ("boost", "cv"), ("boost", "bootstrap"), ("boost", "subsample")],
)
def test_a_table_is_tuned_as_its_rows(rows, table, method, tune):
    counted, expanded = both(rows, table, "y ~ sel(x + u + v)", method, tune=tune)
    assert_allclose(counted.params["x"], expanded.params["x"], atol=0.023)  # a standard error
    risks = counted.path()["score"].min() * len(table), expanded.path()["score"].min() * len(rows)
    assert_allclose(*risks, rtol=0.01)
