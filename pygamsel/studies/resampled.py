"""Study 3: bootstrap samples of real data, scored out of bag."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pygamsel.design.response import read_response
from pygamsel.errors import GAMError
from pygamsel.families import Family
from pygamsel.families.lookup import as_family
from pygamsel.formula import Factor, model_frame
from pygamsel.studies.cases import Case, Maker, Sample, replicate, setting_name


def bootstrap(
    frames: Mapping[str, pd.DataFrame],
    replications: int = 10,
    *,
    response: str = "y",
    family: str | Family | Any = "binomial",
    seed: int = 0,
) -> list[Case]:
    """Study 3: bootstrap samples of your own frames, scored on the rows that they leave out.

    Every sample holds each covariate's least and greatest value, and each level of a factor, so
    that no prediction extrapolates. Rows with a missing value are dropped, with a warning.

    Parameters
    ----------
    frames : dict of pandas DataFrame
        By name. Every column but the response is a covariate under selection.
    replications : int
    response : str
    family : str or family
        One whose deviance has no shape left to estimate; not "cox".
    seed : int

    Returns
    -------
    list of Case

    Examples
    --------
    >>> from statsmodels.datasets import spector
    >>> case = bootstrap({"grades": spector.load_pandas().data}, response="GRADE")[0]
    >>> case.setting, len(case.make().train)
    ('data=grades', 32)
    """
    family = as_family(family)
    if family.estimates_shape or family.couples_rows:
        raise GAMError(
            f"bootstrap() needs one deviance for all methods, which the {family.name} family lacks."
            " Fix its shape, if it has one, or use pygamsel.compare()."
        )
    if not isinstance(frames, Mapping) or not all(
        isinstance(x, pd.DataFrame) for x in frames.values()
    ):
        raise GAMError("frames must be a dict of pandas frames by name, as in {'mine': data}.")
    makers = {
        setting_name({"data": name}): _maker(name, data, f"`{response}` ~ sel(.)", family)
        for name, data in frames.items()
    }
    return replicate("bootstrap", makers, replications, seed)


def _maker(name: str, data: pd.DataFrame, formula: str, family: Family) -> Maker:
    frame = model_frame(formula, data)
    read_response(frame, family)
    always: set[int] = set()
    for column in frame.values.values():
        if isinstance(column, Factor):
            always.update(np.unique(column.codes, return_index=True)[1].tolist())
        else:
            always.update((int(column.values.argmin()), int(column.values.argmax())))
    if len(frame.kept) - len(always) < 2:
        raise GAMError(
            f"Nearly every row of {name!r} holds an extreme, so none is left to test on."
        )
    return partial(_draw, data.iloc[frame.kept].copy(), sorted(always), formula, family)


def _draw(
    data: pd.DataFrame, always: list[int], formula: str, family: Family, rng: np.random.Generator
) -> Sample:
    left_out = np.zeros(len(data), bool)
    while not left_out.any():
        rows = np.append(rng.integers(len(data), size=len(data) - len(always)), always).astype(int)
        left_out = np.bincount(rows, minlength=len(data)) == 0
    return Sample(formula, family, data.iloc[rows], data.iloc[left_out])
