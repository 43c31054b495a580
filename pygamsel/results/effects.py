"""What the average effects and `difference` return."""

from __future__ import annotations

import html
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _written(number: float) -> str:
    return f"{number:.1f}".removesuffix(".0") if 1e3 <= abs(number) < 1e9 else f"{number:.4g}"


_STYLE: dict[str, Any] = {"max_rows": 60, "float_format": _written}


class Effects:
    """A table of estimates with their intervals, which can draw itself.

    Attributes
    ----------
    table : DataFrame
        The first columns say what each row is for. Then come `estimate`, `se`, `lower` and `upper`,
        of which the last three are NaN if the method gives no uncertainty. An average slope or
        contrast also has a `p_value`, if the method has those.

    Examples
    --------
    >>> from statsmodels.datasets import spector
    >>> from pygamsel import gam
    >>> fit = gam("GRADE ~ GPA + PSI", spector.load_pandas().data, "binomial")
    >>> effects = fit.average_predictions({"PSI": [0, 1]})
    >>> effects.table["estimate"].round(2).tolist()
    [0.18, 0.55]
    >>> figure = effects.plot()
    """

    def __init__(
        self,
        table: pd.DataFrame,
        counts: tuple[int, int],
        label: str,
        null: float | None,
        alpha: float,
        rugs: Mapping[str, pd.Series],
    ) -> None:
        self.table, self._label, self._null, self._alpha = table, label, null, alpha
        self._names = list(table.columns[: counts[0]])  # say what is estimated
        self._axes = list(table.columns[counts[0] : sum(counts)])  # say where
        self._rugs = rugs

    def __repr__(self) -> str:
        return f"{self._heading}\n{self.table.to_string(**_STYLE)}"

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(self._heading)}</p>\n{self.table.to_html(**_STYLE)}"

    @property
    def _heading(self) -> str:
        limits = f", with {100 * (1 - self._alpha):g}% intervals"
        if self.table["se"].isna().all():
            limits = "; bootstrap() gives this method intervals"
        return self._label[0].upper() + self._label[1:] + limits

    def plot(self, *, ax: Any = None, rug: bool = True) -> Figure:
        """Draw the estimates with their intervals.

        The first covariate runs across, a second or the classes get colours, and any others get
        panels. Without a covariate, each estimate gets a line of its own.

        Parameters
        ----------
        ax : matplotlib Axes, or a list or array of them, optional
            Where to draw: one for each panel. By default in a new figure.
        rug : bool
            Mark where the training values of the first covariate lie.

        Returns
        -------
        matplotlib Figure
        """
        from pygamsel.results.plots.effects import plot_effects

        rugs = self._rugs if rug else {}
        return plot_effects(self.table, self._names, self._axes, self._label, self._null, rugs, ax)


def tabulate(
    names: pd.DataFrame,
    axes: pd.DataFrame,
    numbers: pd.DataFrame,
    label: str,
    null: float | None,
    alpha: float,
    rugs: Mapping[str, pd.Series],
) -> Effects:
    """Side by side. A covariate whose name is taken gets an underscore."""
    taken, headings = {*names, *numbers}, []
    for heading in axes.columns:
        while heading in taken:
            heading += "_"
        taken.add(heading)
        headings.append(heading)
    table = pd.concat([names, axes.set_axis(headings, axis=1), numbers], axis=1)
    rugs = {new: rugs[old] for old, new in zip(axes, headings, strict=True) if old in rugs}
    return Effects(table, (names.shape[1], len(headings)), label, null, alpha, rugs)
