"""Dates and numbers held as text: the message says which, and its code gives the true values."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

from pygamsel.errors import GAMError, GAMWarning
from pygamsel.formula import Table, model_frame

pytestmark = pytest.mark.filterwarnings("error")

DAYS = pd.date_range("2021-01-13", periods=60, freq="17D")
MONTHS = pd.date_range("2021-01-01", periods=60, freq="MS")
QUARTERS = pd.date_range("2005-01-01", periods=60, freq="QS")
MONDAYS = pd.date_range("2021-01-04", periods=60, freq="7D")
MOMENTS = DAYS + pd.to_timedelta(np.arange(60) * 37, "min")
GERMAN = "Januar Februar März April Mai Juni Juli August September Oktober November Dezember"
FRENCH = "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc."
DAY_FORMATS = (
    "%Y/%m/%d|%Y-%m-%d|%Y.%m.%d|%Y%m%d|%d-%b-%y|%d.%m.%Y|%d.%m.%y|%d-%m-%Y|%m/%d/%Y|%m/%d/%y"
    "|%B %d, %Y|%A, %d %B %Y|%d%b%Y| %d %b %Y |%Y年%m月%d日"
)
DATES = {
    **{form: (DAYS.strftime(form), DAYS) for form in DAY_FORMATS.split("|")},
    **{x: (MONTHS.strftime(x), MONTHS) for x in ("%b %Y", "%B %Y", "%b-%y", "%Y-%m", "%m/%Y")},
    **{x: (MONTHS.strftime(x), MONTHS) for x in ("%YM%m", "%Y %b", "%m/%y")},
    **{
        form: (MOMENTS.strftime(form), MOMENTS)
        for form in ("%Y-%m-%dT%H:%M:%SZ", "%m/%d/%Y %I:%M %p", "%a %b %d %H:%M:%S %Y")
    },
    "offset": ((MOMENTS + pd.Timedelta("2h")).strftime("%Y-%m-%d %H:%M:%S.%f+02:00"), MOMENTS),
    "unpadded": ([f"{x.month}/{x.day}/{x.year}" for x in DAYS], DAYS),
    "ordinal": ([f"{x.day}th {x:%B %Y}" for x in DAYS], DAYS),
    "capitals": (DAYS.strftime("%d%b%Y").str.upper(), DAYS),
    "german": ([f"{x.day}. {GERMAN.split()[x.month - 1]} {x.year}" for x in DAYS], DAYS),
    "french": ([f"{x.day} {FRENCH.split()[x.month - 1]} {x.year}" for x in DAYS], DAYS),
    "2021Q1": ([f"{x.year}Q{x.quarter}" for x in QUARTERS], QUARTERS),
    "Q1 2021": ([f"Q{x.quarter} {x.year}" for x in QUARTERS], QUARTERS),
    "2021:1": ([f"{x.year}:{x.quarter}" for x in QUARTERS], QUARTERS),
    "weeks": (MONDAYS.strftime("%G-W%V"), MONDAYS),
    "mixed": ([f"{x:%Y-%m-%d}" if x.day % 2 else f"{x:%d %b %Y}" for x in DAYS], DAYS),
}
AMOUNTS = np.arange(1, 61) * 1250.5 * (-1) ** np.arange(60)
SWAPPED = str.maketrans(",.", ".,")
WIDE = {code: code + 0xFEE0 for code in range(33, 127)}
NUMBERS = {
    **{
        form: ([form.format(x) for x in AMOUNTS], AMOUNTS)
        for form in ("{}", "{}%", "{} %", "${:,.2f}", "USD {:,}", "{} kg/m2", "{}°C", "{:e} mg")
    },
    "comma": ([f"{x:,.2f} €".translate(SWAPPED) for x in AMOUNTS], AMOUNTS),
    "space": ([f"{x:,}".replace(",", "\u202f").replace(".", ",") for x in AMOUNTS], AMOUNTS),
    "swiss": ([f"CHF {x:,}".replace(",", "'") for x in AMOUNTS], AMOUNTS),
    "brackets": ([f"(${-x:,})" if x < 0 else f"${x:,}" for x in AMOUNTS], AMOUNTS),
    "minus": ([str(x).replace("-", "\u2212") for x in AMOUNTS], AMOUNTS),
    "minus last": ([f"{abs(x)}{'-' * int(x < 0)}" for x in AMOUNTS], AMOUNTS),
    "multiples": ([f"${x}{'kM'[x % 2]}" for x in range(60)], np.tile([1e3, 1e6], 30) * range(60)),
    "plural": ([f"{x} year{'s' * (x != 1)}" for x in range(60)], np.arange(60)),
    "full width": ([str(x).translate(WIDE) for x in AMOUNTS], AMOUNTS),
    "whole": ([str(x) for x in range(20, 620, 10)], np.arange(20, 620, 10)),
    "clock": ([f"{x // 4}:{x % 4 * 15:02}" for x in range(60)], np.arange(60) / 4),
}


def frame_of(texts, repeats=4):
    column = [text for text in texts for _ in range(repeats)]
    return pd.DataFrame({"y": np.arange(len(column)) % 7, "my col": column})


def message_for(data, formula="y ~ sel(.)"):
    with pytest.raises((GAMError, GAMWarning), match=r"'my col' holds .* as text") as caught:
        model_frame(formula, data)
    assert "identifier" not in str(caught.value)
    return str(caught.value)


def after_pasting(message, data):
    names = {"pd": pd, "data": data}
    exec(message.splitlines()[-1].strip(), names)
    return Table(names["data"]).column("my col")


@pytest.mark.many_cases
@pytest.mark.parametrize(("count", "repeats"), [(2, 30), (7, 4), (60, 4), (60, 1)])
@pytest.mark.parametrize("spelling", [*DATES, *NUMBERS])
def test_the_advice_gives_the_true_values(spelling, count, repeats):
    texts, truth = (DATES | NUMBERS)[spelling]
    data = frame_of(texts[:count], repeats)
    message, expected = message_for(data), Table({"x": truth[:count]}).column("x")
    kind = "dates" if spelling in DATES else "times" if spelling == "clock" else "numbers"
    assert f"holds {kind} as text" in message
    found = after_pasting(message, data)
    assert found.unit == expected.unit
    assert_allclose(found.values[::repeats], expected.values, rtol=1e-12)


@pytest.mark.parametrize("spelling", ["%d-%b-%y", "weeks", "2021Q1", "comma", "clock", "{}"])
@pytest.mark.parametrize("kind", [pd.DataFrame, pl.DataFrame, dict])
def test_the_advice_suits_the_frame_and_its_gaps(spelling, kind):
    texts, truth = (DATES | NUMBERS)[spelling]
    data = kind({"y": [1.0] * 22, "my col": [None, "?", *texts[:20]]})
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Dropped")
        message = message_for(data)
    assert "makes '?' missing" in message
    expected = [np.nan, np.nan, *Table({"x": truth[:20]}).column("x").values]
    assert_allclose(after_pasting(message, data).values, expected, rtol=1e-12)


def test_true_numbers_among_the_text_are_kept():
    data = frame_of([2.5, "5%", 7, "10%"])
    assert after_pasting(message_for(data), data).values[::4].tolist() == [2.5, 5, 7, 10]


@pytest.mark.parametrize(
    ("texts", "hours"), [(["1:30:00", "45:00"], [1.5, 0.75]), (["1:30:00", "9:15"], [1.5, 9.25])]
)
def test_times_with_and_without_a_third_field(texts, hours):
    data = frame_of(texts)
    assert after_pasting(message_for(data), data).values[::4].tolist() == hours


def test_what_is_ambiguous_is_said():
    message = message_for(frame_of(["01/02/2021", "03/04/2021"]))
    assert "%d/%m/%Y" in message and "%m/%d/%Y" in message
    assert "reads '1,250' as 1250" in message_for(frame_of(["1,250", "2,500"]))
    assert "more than one unit" in message_for(frame_of([f"{x} {'gt'[x % 2]}" for x in range(30)]))


@pytest.mark.parametrize("texts", [["5%", "10%"], ["Jan 2023"], MONTHS.strftime("%Y/%m/%d")])
def test_such_text_still_fits_as_a_factor(texts):
    with pytest.warns(GAMWarning, match="fitted as a factor") as caught:
        frame = model_frame("y ~ .", frame_of(texts))
    assert len(caught) == 1 and frame.values["`my col`"].levels == tuple(sorted(texts))
    model_frame("y ~ C(`my col`) + re(`my col`)", frame_of(texts))


@pytest.mark.parametrize(
    "levels",
    [
        "Jan|Feb|Mar",
        "Q1|Q2",
        "18-24|25-34|35-44",
        "1-5|6-10",
        "1|2|3+",
        "<=50K|>50K",
        "01|02|07",
        "<7.25|>=7.25",
        "1|2|3|4|1OT",
        "1. Single|2. Married",
        "1a|1b|2a",
        "2WD|4X4",
        "site 1|site 2",
        "1990-1999|2000-2009",
    ],
)
def test_ordinary_levels_are_quiet(levels):
    model_frame("y ~ .", frame_of(levels.split("|")))


@pytest.mark.parametrize("term", ["s(`my col`)", "log(`my col`)", "poly(`my col`, 2)"])
def test_a_term_that_needs_numbers_gives_the_advice(term):
    data = frame_of(["5%", "10%", "20%"])
    assert after_pasting(message_for(data, f"y ~ {term}"), data).values[-1] == 20


def test_weights_get_the_advice():
    with pytest.raises(GAMError, match=r"(?s)weights column.*to_numeric"):
        model_frame("y ~ 1", frame_of(["5%", "10%"]), weights="my col")


def test_new_data_gets_the_advice():
    variable = model_frame("y ~ .", frame_of(DAYS)).variables["`my col`"]
    new = frame_of(["13 Jan 2021"])
    with pytest.raises(GAMError, match="fitted on dates") as caught:
        variable.evaluate(Table(new))
    assert after_pasting(str(caught.value), new).values[0] == (DAYS[0] - pd.Timestamp(0)).days
