"""Each fit against its published objective, written out again on the dense design."""

import json
import os
import sys
from dataclasses import dataclass, field
from importlib.util import find_spec
from subprocess import check_output

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq, minimize
from scipy.special import expit

from pygamsel import GAM
from pygamsel.methods.penalties.path.problem import GroupedProblem
from pygamsel.terms.smooths.norms import sobolev_root

# The models here leave out terms, or are held far from the data by a fixed penalty.
pytestmark = pytest.mark.filterwarnings(
    "error::pygamsel.GAMWarning", "ignore::pygamsel.AssumptionWarning"
)

N, DF = 150, 4
ADDITIVE = "y ~ w + sel(s(x) + s(z) + s(idle) + g + re(site))"
TENSOR = "y ~ sel(s(x) + s(z) + s(idle) + ti(x, z) + ti(x, idle) + g + w + g:w)"
VARYING = "y ~ sel(s(x) + s(x, by=w) + s(z, by=idle) + g)"
CASES = [
    ("group_lasso", ADDITIVE, {}),
    ("group_lasso", ADDITIVE, {"split": True}),
    ("spam", ADDITIVE, {"smoother": "series"}),
    ("adaptive_group_lasso", ADDITIVE, {}),
    ("group_scad", ADDITIVE, {}),
    ("group_scad", ADDITIVE, {"mcp": True}),
    ("group_scad", VARYING, {}),
    ("hgam", ADDITIVE, {"smoothness": 0.05}),
    ("hgam", ADDITIVE, {"smoothness": 0.05, "form": "sum"}),
    ("cosso", ADDITIVE, {}),
    ("cosso", TENSOR, {}),
    ("acosso", ADDITIVE, {}),
    ("land", ADDITIVE, {"ratio": 0.25}),
    ("parsimonious", ADDITIVE, {"ratio": 0.25}),
    ("vanish", TENSOR, {"ratio": 0.5}),
    ("gamsel", ADDITIVE, {}),
]
every_case = pytest.mark.parametrize(
    ("method", "formula", "options"), CASES, ids=["-".join([m, *o]) for m, _, o in CASES]
)
WIDE = ("hgam", "cosso", "acosso", "land", "parsimonious")


def model_of(formula, family, n=N, plain=False):
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.uniform(-1, 1, (n, 4)), columns=["x", "z", "idle", "w"])
    data["z"] += 0.4 * data.x
    data = data.assign(g=rng.choice(list("abc"), n), site=rng.integers(6, size=n))
    eta = data.eval("sin(3 * x) + z + x * z + x * w + 0.7 * (g == 'b') + 0.6 * cos(2 * site)")
    data["y"] = {
        "gaussian": eta + rng.normal(0, 0.4, n),
        "binomial": rng.binomial(1, expit(1.5 * eta)),
        "poisson": rng.poisson(np.exp(0.6 * eta)),
    }[family]
    rows = {} if plain else {"weights": rng.uniform(0.5, 2, n), "offset": rng.normal(0, 0.2, n)}
    return GAM(formula, data, family, **rows)


@dataclass
class Dense:
    """The loss in the columns that a method keeps, scaled to mean square 1."""

    design: object
    x: np.ndarray
    kept: np.ndarray
    scale: np.ndarray
    groups: list  # pairs of a block and a mask of columns

    @classmethod
    def of(cls, model, curves, split=False):
        design = model._compiled.design
        kept, owner = [], []
        for b, block in enumerate(design.blocks):
            count = block.size
            if block.kind == "nonlinear":
                count = min(count, curves * len(design.terms[block.term].spec.variables))
            kept += range(block.start, block.start + count)
            owner += [b if split else block.term] * count
        x, weights = design.predictor(np.eye(design.size))[:, kept], design.response.weights
        scale = np.sqrt(weights @ x**2 / weights.sum())
        last = {b if split else x.term: x for b, x in enumerate(design.blocks) if x.selected}
        groups = [(block, np.array(owner) == key) for key, block in last.items()]
        return cls(design, x / scale, np.array(kept), scale, groups)

    def coef(self, fit):
        coef = fit._fit.estimate.coef
        assert not np.delete(coef, self.kept).any()
        return coef[self.kept] * self.scale

    @property
    def roughness(self):
        """A curve's coefficients in the design have the identity as their penalty."""
        curved = np.concatenate([[x.kind == "nonlinear"] * x.size for x in self.design.blocks])
        return curved[self.kept] / self.scale**2

    def loss(self, coef):
        """Its value, up to a constant, and its gradient."""
        response = self.design.response
        y, weights, offset = response.y, response.weights, response.offset
        cumulant, mean, variance = {
            "gaussian": (lambda t: t**2 / 2, lambda t: t, np.ones_like),
            "binomial": (lambda t: np.logaddexp(0, t), expit, lambda t: expit(t) * expit(-t)),
            "poisson": (np.exp, np.exp, np.exp),
        }[self.design.family.name]
        mass = weights @ variance(self.design.family.null_predictor(response))
        eta = self.x @ coef + offset
        value, gradient = weights @ (cumulant(eta) - y * eta), weights * (mean(eta) - y) @ self.x
        return value / mass, gradient / mass


@dataclass
class Objective:
    """loss + sum(ridge * b^2) / 2 + the sum over norms of shape(|A b|, level * weight)."""

    dense: Dense
    coef: np.ndarray
    level: float
    ridge: np.ndarray
    norms: list = field(default_factory=list)
    shape: object = lambda size, cut: (cut * size, cut)  # the value and the slope

    def __call__(self, coef, rounding=0.0):
        value, gradient = self.dense.loss(coef)
        value, gradient = value + self.ridge @ coef**2 / 2, gradient + self.ridge * coef
        for weight, root in self.norms:
            if size := np.hypot(np.linalg.norm(root @ coef), rounding):
                own, slope = self.shape(size, self.level * weight)
                value, gradient = value + own, gradient + slope * (root @ coef) @ root / size
        return value, gradient

    def violation(self):
        """The length of the shortest subgradient, found by projecting on each kink's in turn."""
        left = self(self.coef)[1]
        kinks = [
            (self.level * weight, *np.linalg.svd(root, full_matrices=False)[1:])
            for weight, root in self.norms
            if not (root @ self.coef).any()
        ]
        taken = np.zeros((len(kinks), len(left)))
        for _ in range(300):
            for k, (radius, singular, axes) in enumerate(kinks):
                left = left + taken[k]
                taken[k] = onto_ellipsoid(axes @ left, radius * singular) @ axes
                left = left - taken[k]
            if np.linalg.norm(left) < 1e-7:
                break
        return np.linalg.norm(left)


def onto_ellipsoid(point, radii):
    def excess(t):
        return np.sum((point * radii / (radii**2 + t)) ** 2) - 1

    t = brentq(excess, 0, np.linalg.norm(point * radii) + 1, xtol=1e-16) if excess(0) > 0 else 0
    return point * radii**2 / (radii**2 + t)


def scad(size, cut, a=3.7):
    if size <= cut:
        return cut * size, cut
    size = min(size, a * cut)
    return -(size**2 - 2 * a * cut * size + cut**2) / (2 * (a - 1)), (a * cut - size) / (a - 1)


def mcp(size, cut, a=3.0):
    size = min(size, a * cut)
    return cut * size - size**2 / (2 * a), cut - size / a


def root_of(diagonal):
    return np.diag(np.sqrt(diagonal * 1.0))[diagonal > 0]


def spline_ridge(roughness):
    """That of the smoothing spline with DF degrees of freedom, its line included."""
    curved = roughness[roughness > 0]
    return roughness * brentq(lambda t: np.sum(1 / (1 + t * curved)) - (DF - 1), 0, 1e6, xtol=1e-16)


def sobolev(dense, block, mask):
    design = dense.design
    if block.kind == "whole":
        return root_of(12 * mask.sum() * mask)
    first = min(x.start for x in design.blocks if x.term == block.term)
    own = sobolev_root(design.terms[block.term], design.values)[:, dense.kept[mask] - first]
    return np.linalg.qr(own / dense.scale[mask]).R @ root_of(mask)


def ridge_pilot(dense, roots, level):
    penalty = level * sum(root.T @ root for root in roots)

    def objective(coef):
        value, gradient = dense.loss(coef)
        return value + coef @ penalty @ coef / 2, gradient + penalty @ coef

    coef = np.zeros(len(penalty))
    for _ in range(15):  # Newton's method, with the curvature by differences
        gradient = objective(coef)[1]
        hessian = [(objective(coef + h)[1] - gradient) * 1e6 for h in 1e-6 * np.eye(len(coef))]
        coef = coef - np.linalg.solve(hessian, gradient)
    return coef


def published(model, method, options, monkeypatch):
    """The objective at a level where some groups are in and some are out."""
    levels, solve = [], GroupedProblem.solve

    def spy(*arguments):
        solution = solve(*arguments)
        levels.append(solution.path.lambdas[solution.chosen])
        return solution

    options = options | {"df": DF, "tune": "bic"}
    top = model.fit(method, penalty=1e-1, **options).at(1e-3).path().index[0]
    level = top * (0.03 if method in ("acosso", "land", "adaptive_group_lasso") else 0.15)
    monkeypatch.setattr(GroupedProblem, "solve", spy)
    fit = model.fit(method, penalty=level, **options)
    curves = 2 * DF - 1 if method in WIDE else DF + 2 if method == "gamsel" else DF - 1
    dense = Dense.of(model, curves, options.get("split", method in ("land", "parsimonious")))
    objective = Objective(dense, dense.coef(fit), level, np.zeros(len(dense.kept)))
    norms, rough = objective.norms, dense.roughness
    if method == "gamsel":
        return overlap(objective)
    if method == "vanish":
        return heredity(objective, options["ratio"])
    if method == "group_scad":
        objective.shape = mcp if "mcp" in options else scad
    for block, mask in dense.groups:
        size, is_whole = mask.sum(), block.kind == "whole"
        if method == "spam":
            norms += [(np.sqrt(size / DF) if is_whole else 1, root_of(mask))]
        elif method == "hgam" and is_whole:
            norms += [(np.sqrt(size / 3), root_of(mask))]
        elif method == "hgam" and "form" in options:
            norms += [(1, root_of(mask)), (1, root_of(options["smoothness"] * rough * mask))]
        elif method == "hgam":
            norms += [(1, root_of((1 + options["smoothness"] * rough) * mask))]
        elif method in ("cosso", "acosso"):
            norms += [(1, sobolev(dense, block, mask))]
        elif "ratio" in options and block.kind == "nonlinear":
            norms += [(options["ratio"], root_of(rough * mask))]
        else:
            norms += [(np.sqrt(size), root_of(mask))]
    if method == "adaptive_group_lasso":
        pilot, power = dense.coef(model.fit("group_lasso", df=DF, tune="aicc")), 1
    elif method == "acosso":
        pilot, power = ridge_pilot(dense, [root for _, root in norms], levels[0]), 2
    elif method == "land":
        metrics = [(rough if b.kind == "nonlinear" else m.sum() / 30) * m for b, m in dense.groups]
        pilot, power = ridge_pilot(dense, map(root_of, metrics), levels[0]), 2
    else:
        return objective
    sizes = [max(np.linalg.norm(pilot[mask]), 1e-4) for _, mask in dense.groups]
    norms[:] = [(w * size**-power, root) for (w, root), size in zip(norms, sizes, strict=True)]
    return objective


def heredity(objective, ratio):
    dense = objective.dense
    names = [set(dense.design.terms[block.term].variables) for block, _ in dense.groups]
    masks = [mask for _, mask in dense.groups]
    for own, mask in zip(names, masks, strict=True):
        family = sum(other for held, other in zip(names, masks, strict=True) if own <= held)
        objective.norms += [(1, root_of(family)) if len(own) == 1 else (ratio, root_of(mask))]
    return objective


def overlap(objective, gamma=0.4):
    """Each line gets a second column, and is shared between the two at the least penalty."""
    dense, coef = objective.dense, objective.coef
    lines = [mask.argmax() for block, mask in dense.groups if block.kind == "nonlinear"]
    rough, size = dense.roughness, len(coef)
    dense.x = np.hstack([dense.x, dense.x[:, lines]])
    coef, rough = (np.append(x, np.zeros(len(lines))) for x in (coef, rough))
    objective.coef, objective.ridge = coef, np.zeros(len(coef))
    for block, mask in dense.groups:
        mask = np.append(mask, np.zeros(len(lines), bool))
        if block.kind != "nonlinear":
            objective.norms += [(gamma * np.sqrt(mask.sum()), root_of(mask))]
            continue
        line = mask.argmax()
        copy = size + lines.index(line)
        metric = rough * mask / rough[line + 1]
        most = np.sqrt(metric @ coef**2 * gamma**2 / (1 - 2 * gamma))
        coef[copy] = coef[line] - np.clip(coef[line], -most, most)
        coef[line] -= coef[copy]
        metric[line] = 1
        objective.ridge += spline_ridge(rough * mask)
        objective.norms += [(1 - gamma, root_of(metric)), (gamma, np.eye(len(coef))[[copy]])]
    return objective


@pytest.mark.many_cases
@every_case
@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_optimality_conditions(method, formula, options, family, monkeypatch):
    objective = published(model_of(formula, family), method, options, monkeypatch)
    assert any((root @ objective.coef).any() for _, root in objective.norms)
    assert objective.violation() < 1e-6
    objective.level *= 0.9
    assert objective.violation() > 1e-5 or method == "group_scad"  # which may be flat there


@pytest.mark.many_cases
@every_case
def test_a_general_optimiser_finds_the_same_objective(method, formula, options, monkeypatch):
    """BFGS, on norms whose kinks are rounded less and less. A concave penalty's is local."""
    objective = published(model_of(formula, "gaussian"), method, options, monkeypatch)
    scale = np.sqrt(1 + sum(np.sum(root**2, axis=0) for _, root in objective.norms))

    def rounded(point, rounding):
        value, gradient = objective(point / scale, rounding)
        return value, gradient / scale

    point = objective.coef * scale * (0.9 if method == "group_scad" else 0)
    for rounding in (1e-3, 1e-6, 1e-9):
        point = minimize(rounded, point, (rounding,), jac=True, options={"gtol": 1e-6}).x
    assert -1e-10 < objective(point / scale)[0] - objective(objective.coef)[0] < 1e-6


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_spam_is_a_fixed_point_of_sparse_backfitting(family):
    model, level = model_of("y ~ w + sel(s(x) + s(z) + s(idle))", family), 0.3
    dense = Dense.of(model, 2 * (DF - 1))
    coef = dense.coef(model.fit("spam", df=DF, penalty=level))
    partial = coef - dense.loss(coef)[1]
    assert_allclose(partial[:2], coef[:2], atol=1e-6)
    for _, mask in dense.groups:
        smooth = partial[mask] / (1 + spline_ridge(dense.roughness[mask]))
        assert_allclose(coef[mask], max(1 - level / np.linalg.norm(smooth), 0) * smooth, atol=1e-6)
    assert {coef[mask].any() for _, mask in dense.groups} == {True, False}


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_optimal_with_more_coefficients_than_rows(family, monkeypatch):
    model = model_of(ADDITIVE, family, 25)
    objective = published(model, "hgam", {"smoothness": 0.01}, monkeypatch)
    assert len(objective.coef) > 25 and objective.violation() < 1e-6


def test_forced_terms_keep_their_quadratic_penalty():
    model = model_of("y ~ s(x) + re(site) + sel(s(z) + g)", "gaussian")
    design, estimate = model._compiled.design, model.fit("group_lasso")._fit.estimate
    x, response = design.predictor(np.eye(design.size)), design.response
    scores = response.weights * (response.y - response.offset - x @ estimate.coef) @ x
    for block, sd in zip(design.blocks, estimate.block_sd, strict=True):
        if not block.selected:
            ridge = estimate.scale / sd**2 if block.penalized else 0
            pull = ridge * estimate.coef[block.columns]
            assert_allclose(scores[block.columns] / N, pull / N, atol=1e-6)


SKGLM = """
import json, sys, numpy, skglm
x, y, sizes = json.load(sys.stdin)
fit = skglm.GroupLasso(sizes, alpha=0.1, weights=numpy.sqrt(sizes), tol=1e-10)
fit.fit(numpy.array(x), numpy.array(y))
print([float(fit.intercept_), *fit.coef_.tolist()])
"""


@pytest.mark.slow
@pytest.mark.skipif(not find_spec("skglm"), reason="skglm is not installed")
def test_group_lasso_agrees_with_skglm():
    """In a process of its own without the compiler, which would take far longer than the fit."""
    model = model_of("y ~ sel(s(x) + s(z) + s(idle) + g)", "gaussian", plain=True)
    dense = Dense.of(model, DF - 1)
    sizes = [int(mask.sum()) for _, mask in dense.groups]
    problem = json.dumps([dense.x[:, 1:].tolist(), dense.design.response.y.tolist(), sizes])
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    theirs = check_output([sys.executable, "-c", SKGLM], input=problem, text=True, env=environment)
    ours = dense.coef(model.fit("group_lasso", df=DF, penalty=0.1))
    assert_allclose(ours, json.loads(theirs), atol=1e-6)
    assert 0 < np.sum(ours == 0) < len(ours) - 1
