"""Figures for checking a fit: its residuals, and a sampler's chains."""

from __future__ import annotations

from dataclasses import replace
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pygamsel.results.inference import residuals
from pygamsel.results.plots import canvas
from pygamsel.results.state.fit import Fit, FullFit, not_given, with_rows

BLUE, ORANGE = canvas.COLOURS[:2]
SIMULATIONS = 100


def plot_diagnostics(fit: Fit) -> Figure:
    fit = with_rows(fit, "plot_diagnostics()")
    if fit.structure.family.loss in ("partial", "check"):
        return _plot_calibration(fit)
    if fit.structure.family.is_general or fit.structure.correlation:
        return _plot_quantile_residuals(fit)
    rows, y = canvas.some_rows(fit.compiled.design.n), fit.compiled.design.response.y
    deviance, mean = residuals.deviance_residuals(fit), residuals.fitted(fit)
    figure, (quantiles, trend, histogram, response) = canvas.panels(4, 2, 3.3, 2.7)

    _quantiles(quantiles, fit, deviance[rows], rows)

    canvas.zero_line(trend)
    pearson = residuals.pearson_residuals(fit)  # unlike deviance residuals, these have mean zero
    _binned(trend, fit.eta, pearson, rows)
    trend.set(xlabel="linear predictor", ylabel="Pearson residual")

    histogram.hist(deviance, min(int(2 * len(y) ** (1 / 3)) + 1, 60), color=BLUE, alpha=0.7)
    histogram.set(xlabel="deviance residual", ylabel="rows")

    _binned(response, mean, y, rows)
    response.axline((mean[0], mean[0]), slope=1, color="0.3", linewidth=0.8)
    response.set_xlabel("fitted value")
    response.set_ylabel(canvas.wrapped(fit.structure.spec.response_text), **canvas.PLAIN)
    trend.legend(fontsize="small", frameon=False, loc="lower right", bbox_to_anchor=(1, 0.98))
    return figure


def _plot_quantile_residuals(fit: FullFit) -> Figure:
    """These are standard normal in every row, whatever the family."""
    family, response = fit.structure.family, fit.compiled.design.response
    rows, residual = canvas.some_rows(len(response.y)), residuals.quantile_residuals(fit)
    figure, (quantiles, trend, spread, calibration) = canvas.panels(4, 2, 3.3, 2.7)

    normal = np.sort(np.random.default_rng(0).standard_normal((SIMULATIONS, len(rows))), axis=1)
    _against_simulated(quantiles, normal, residual[rows])
    quantiles.set(xlabel="normal quantile", ylabel="quantile residual")

    y, mean, name = response.y, residuals.expected(fit), fit.structure.spec.response_text
    along = "expected position of the class" if family.classes else "fitted value"
    canvas.zero_line(trend)
    _binned(trend, mean, residual, rows)
    trend.set(xlabel=along, ylabel="quantile residual")
    spread.axhline(np.sqrt(2 / np.pi), color="0.3", linewidth=0.8)
    _binned(spread, mean, np.abs(residual), rows)
    spread.set(xlabel=along, ylabel="absolute quantile residual")

    if family.classes:
        y = 1.0 * (y == np.arange(len(family.classes))[:, None]).ravel()
        mean, along, name = fit.fitted.ravel(), "fitted chance of a class", "row is of that class"
    _binned(calibration, mean, y, canvas.some_rows(len(y)))
    calibration.axline((mean[0], mean[0]), slope=1, color="0.3", linewidth=0.8)
    calibration.set_xlabel(along)
    calibration.set_ylabel(canvas.wrapped(name), **canvas.PLAIN)
    trend.legend(fontsize="small", frameon=False, loc="lower right", bbox_to_anchor=(1, 0.98))
    return figure


def _plot_calibration(fit: FullFit) -> Figure:
    """Where residuals have no known distribution: what should be level along the predictor."""
    family = fit.structure.family
    rows, residual = canvas.some_rows(len(fit.eta)), residuals.response_residuals(fit)
    figure, (trend, other) = canvas.panels(2, 2, 3.3, 2.7)
    if family.loss == "check":
        trend.axhline(family.shape[0], color="0.3", linewidth=0.8)
        _binned(trend, fit.eta, 1.0 * (residual < 0), rows)
        canvas.scatter(other, fit.eta[rows], residual[rows], BLUE)
        trend.set(xlabel="fitted quantile", ylabel="share of rows below it")
        other.set(xlabel="fitted quantile", ylabel="residual")
    else:
        canvas.zero_line(trend)
        _binned(trend, fit.eta, residual, rows)
        canvas.scatter(other, fit.eta[rows], residuals.deviance_residuals(fit)[rows], BLUE)
        trend.set(xlabel="linear predictor", ylabel="martingale residual")
        other.set(xlabel="linear predictor", ylabel="deviance residual")
    canvas.zero_line(other)
    trend.legend(fontsize="small", frameon=False, loc="lower right", bbox_to_anchor=(1, 0.98))
    return figure


def _quantiles(ax: Axes, fit: FullFit, observed: np.ndarray, rows: np.ndarray) -> None:
    """Against residuals simulated from the fit, as those of counts are not normal."""
    family, eta = fit.structure.family, fit.eta[rows]
    response, mean = fit.compiled.design.response.take(rows), family.mean(eta)
    rng, simulated = np.random.default_rng(0), np.empty((SIMULATIONS, len(rows)))
    for draw in simulated:
        if not family.can_simulate:
            draw[:] = np.sort(rng.normal(0, np.sqrt(fit.solution.scale), len(rows)))
            continue
        y = family.draw(eta, response.weights, rng, fit.solution.scale)
        deviances = family.deviances(replace(response, y=y), eta)
        draw[:] = np.sort(np.sign(y - mean) * np.sqrt(deviances))
    _against_simulated(ax, simulated, observed)
    name = "quantile simulated from the fit" if family.can_simulate else "normal quantile"
    ax.set(xlabel=name, ylabel="deviance residual")


def _against_simulated(ax: Axes, simulated: np.ndarray, observed: np.ndarray) -> None:
    """`simulated` has a sorted sample in each row."""
    lower, middle, upper = np.quantile(simulated, [0.025, 0.5, 0.975], axis=0)
    ax.fill_between(middle, lower, upper, color="0.85", linewidth=0, zorder=0)
    ax.plot(middle[[0, -1]], middle[[0, -1]], color="0.3", linewidth=0.8)
    ax.plot(middle, np.sort(observed), ".", color=BLUE, markersize=3)


def _binned(ax: Axes, x: np.ndarray, y: np.ndarray, rows: np.ndarray) -> None:
    """Points, and their means in bins of equal count: all that can be read of binary data."""
    canvas.scatter(ax, x[rows], y[rows], BLUE)
    edges = np.quantile(x, np.linspace(0, 1, int(np.clip(len(x) // 30, 1, 20)) + 1)[1:-1])
    bins = np.unique(np.searchsorted(edges, x), return_inverse=True)[1]
    means = (np.bincount(bins, values) / np.bincount(bins) for values in (x, y))
    ax.plot(*means, "o-", color=ORANGE, markersize=3, linewidth=1, label="means in bins")


def plot_trace(fit: Fit) -> Figure:
    chains = fit.solution.chains
    if chains is None:
        raise not_given(fit, "plot_trace()", "chains")
    count = len(chains.traces)
    figure, axes = canvas.panels(2 * count, 2, 3.4, 1.6, width_ratios=(4, 1), sharey="row")
    for (name, trace), course, density in zip(
        chains.traces.items(), axes[::2], axes[1::2], strict=True
    ):
        low, high = trace.min(), trace.max()
        is_count = not (trace % 1).any() and high - low <= 60
        edges = np.arange(low - 0.5, high + 1) if is_count else np.histogram_bin_edges(trace, 30)
        for chain, colour in zip(trace, cycle(canvas.COLOURS)):
            course.plot(chain, color=colour, linewidth=0.5, alpha=0.6)
            density.stairs(*np.histogram(chain, edges), orientation="horizontal", color=colour)
        if is_count:
            course.yaxis.set_major_locator(MaxNLocator(4, integer=True, min_n_ticks=1))
        course.set_ylabel(name, **canvas.PLAIN)
        course.margins(x=0)
        density.set_xticks([])
        density.spines["bottom"].set_visible(False)
    axes[-2].set_xlabel("draw")
    title = (
        f"{len(chains.states)} chain{'s' * (len(chains.states) > 1)}, largest R-hat"
        f" {chains.rhat:.3f}, smallest effective sample size {chains.ess:,.0f}"
    )
    figure.suptitle(title, fontsize="medium")
    figure.align_ylabels(axes[::2])
    return figure
