import numpy as np
import pandas as pd
import pytest

from pygamsel import GAMError, gam, load

pytestmark = pytest.mark.filterwarnings("ignore::pygamsel.GAMWarning")


def copies(rng, count, n=300, blur=0.02):
    x = rng.normal(size=(n, 1))
    return pd.DataFrame(x + blur * rng.normal(size=(n, count))), x[:, 0]


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    (first, a), (second, b), (idle, _) = (copies(rng, count) for count in (5, 3, 3))
    alone = rng.normal(size=300)
    frame = pd.concat([first.add_prefix("a"), second.add_prefix("b"), idle.add_prefix("c")], axis=1)
    return frame.assign(alone=alone, y=0.6 * a + 0.5 * b + alone + rng.normal(size=300))


@pytest.fixture(scope="module")
def fit(data):
    return gam("y ~ sel(.)", data)


def test_each_group_of_near_copies_with_an_effect_is_a_set(fit):
    sets = fit.inclusion_sets()
    assert sorted({label[2] for label in terms}.pop() for terms in sets["terms"]) == ["a", "b"]
    assert all(len({label[2] for label in terms}) == 1 < len(terms) for terms in sets["terms"])
    assert (sets["probability"] > 0.94).all() and (sets["purity"] > 0.9).all()
    assert (fit.inclusion_table().filter(regex=r"a\d", axis=0)["p_included"] < 0.6).all()


def test_a_sets_probability_is_that_of_the_models_with_a_member(fit):
    models = fit.top_models(10_000)
    for terms, probability in fit.inclusion_sets()[["terms", "probability"]].to_numpy():
        has_one = models["formula"].str.contains("|".join(label[2:-1] for label in terms))
        assert probability == pytest.approx(models["probability"][has_one].sum())


def test_doubt_about_each_does_not_read_as_nothing(fit):
    assert " ".join(str(fit.summary()).split()).count("stand in for each other") == 2
    assert "(a" in fit.selected_formula().replace("(alone", "") and "(b" in fit.selected_formula()


@pytest.mark.many_cases
@pytest.mark.parametrize(("count", "size"), [(2, 0.4), (20, 0.5), (30, 3)])
def test_any_number_of_copies(count, size):
    rng = np.random.default_rng(1)
    frame, x = copies(rng, count)
    frame = frame.add_prefix("x").assign(y=size * x + rng.normal(size=300))
    sets = gam("y ~ sel(.)", frame).inclusion_sets()
    assert len(sets) == 1 and sets["probability"].item() > 0.94


def test_a_factor_and_a_number_can_stand_in_for_each_other():
    rng = np.random.default_rng(2)
    dose = rng.integers(2, size=200)
    frame = {"dose": dose, "arm": np.array(["low", "high"])[dose], "y": dose + rng.normal(size=200)}
    assert set(gam("y ~ sel(.)", frame).inclusion_sets().loc[1, "terms"]) >= {"arm"}


def test_correlated_noise_and_independent_terms_form_no_set():
    rng = np.random.default_rng(3)
    for _ in range(10):
        frame = copies(rng, 8, blur=0.4)[0].add_prefix("c")
        real = pd.DataFrame(rng.normal(size=(300, 6))).add_prefix("x")
        frame = frame.join(real).assign(y=0.15 * real.sum(axis=1) + rng.normal(size=300))
        sets = gam("y ~ sel(.)", frame).inclusion_sets()
        assert sets.empty and sets.columns.tolist() == ["terms", "probability", "purity"]


def test_sets_are_saved(fit, tmp_path):
    fit.save(tmp_path / "model.gam")
    pd.testing.assert_frame_equal(
        load(tmp_path / "model.gam").inclusion_sets(), fit.inclusion_sets()
    )


def test_a_method_without_draws_names_one_with_them(data):
    with pytest.raises(GAMError, match="'bayes' does"):
        gam("y ~ sel(a0 + a1)", data, method="reml").inclusion_sets()


def test_the_probability_of_the_verdict_and_its_mark(fit):
    table, summary = fit.inclusion_table(), str(fit.summary())
    chances = {
        "zero": 1 - table["p_included"],
        "linear": table["p_included"] - table["p_nonlinear"],
        "nonlinear": table["p_nonlinear"],
    }
    assert 0 < (table["p_effect"] < 0.75).sum() < len(table)
    for label, row in table.iterrows():
        assert row["p_effect"] == pytest.approx(chances[row["effect"]][label])
        (line,) = (line for line in summary.splitlines() if line.startswith(f"{label} "))
        assert ("?" in line) == (row["p_effect"] < 0.75)


def test_importance_is_of_the_averaged_fit_so_doubtful_terms_have_their_share(fit):
    table = fit.inclusion_table()
    assert table["importance"].filter(like="s(a").min() > 0
    assert table["importance"].filter(like="s(c").abs().max() < 0.001
    assert table["importance"].sum() == pytest.approx(1)


def test_without_averaging_a_term_that_is_out_has_no_importance():
    noise = pd.DataFrame(np.random.default_rng(4).normal(size=(200, 3)), columns=["a", "b", "y"])
    table = gam("y ~ sel(.)", noise, method="reml").inclusion_table()
    assert table["importance"].tolist() == [0, 0]
