"""Geweke's test: sweeps must keep the joint distribution of parameters and data."""

from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from scipy.special import betainc, betaincinv

from pygamsel import GAM
from pygamsel.families import Binomial, Cox, Gamma, Gaussian, NegativeBinomial, Poisson
from pygamsel.fitting.sampling import summarised
from pygamsel.fitting.sampling.approximation import Approximation
from pygamsel.fitting.sampling.chains import Chain
from pygamsel.fitting.sampling.dispersion import at_dispersion, is_drawn
from pygamsel.fitting.sampling.record import Record
from pygamsel.fitting.sampling.surrogate import Plan
from pygamsel.fitting.solvers import workspace
from pygamsel.methods.bayes import Bayes, kernel
from pygamsel.methods.bayes.neighbourhoods import find_neighbourhoods
from pygamsel.methods.bayes.priors.default import default_prior
from pygamsel.methods.bayes.state import IN, OUT
from pygamsel.methods.bayes_lasso import BayesLasso
from pygamsel.methods.spikeslab import SpikeSlab

N, REPLICATIONS, SWEEPS = 24, 5000, 6
TRANSITION_REPLICATIONS = 3000  # each has three times the sweeps
SCALE_SHAPE, SCALE_RATE = 6.0, 5.0
FLOOR, MEDIAN = 0.1, 0.1
FIELDS = ("indicator", "variance", "size_index", "power_index", "coef")  # of a `ChainPosition`


def frozen_sampler(method, family, rng, route="rows"):
    x = rng.uniform(-1, 1, N)
    is_cox = isinstance(family, Cox)
    data = {
        "y": (Gamma() if is_cox else family).simulate(
            family.mean(0.3 + 0.5 * x), np.ones(N), 1.0, rng
        ),
        "site": np.arange(N) % 2,
        "x": x,
        "near": x + rng.normal(0, 0.1, N),
        "z": x + rng.normal(0, 0.5, N),
        "g": np.digitize(x, [-0.5, 0, 0.5]),
        "h": np.arange(N) % 3,
    }
    weights = rng.uniform(0.5, 2, N) if family.has_scale else None
    formula = "y ~ z + sel(s(x, k=5) + s(near, k=5) + re(g)) + re(h)"
    if is_cox:
        formula = formula.replace("y ~", "Surv(y, y > 0) ~ strata(site) +")
    design = GAM(formula, data, family, weights=weights)._compiled.design
    sampler = method.sampler(design)
    if not family.is_least_squares:
        freeze(sampler, route, rng)
    return sampler


def freeze(sampler, route, rng):
    """The curvature is taken once, at the origin: it need not be good for steps to be exact."""
    design = sampler.design
    if route == "rows":
        approximation = Approximation.of(design)
        eta = design.family.null_predictor(design.response)
        sampler.approximation = approximation.at(eta, pilot=False, nested=sampler.nested)
        return
    exact_rows = {"summary": 0, "both": 16 if is_drawn(design.family) else 8}[route]
    centre, spread = sampler.approximation.units.origin, rng.normal(0, 0.1, (20, design.size))
    with mock.patch.object(summarised, "plan", return_value=Plan(exact_rows, True, 2, 1.0, 1.0)):
        pilot = sampler.approximation.around(centre, spread[:0], sampler.nested)
        frozen = pilot.around(centre, centre + spread, sampler.nested)
    sampler.approximation = replace(frozen, remainder_sd=0.0)


def small_sampler(sampler):
    # A proper prior, with effects small enough to simulate counts from.
    prior = default_prior(sampler.approximation, None)
    variances = np.full_like(prior.size_variances, 0.02) * 3.0 ** np.arange(prior.n_sizes.max())
    variances[0] = 0.2
    distributions = (
        prior.size_log_weights[:, :, :5]
        - np.log(np.exp(prior.size_log_weights[:, :, :5]).sum(2))[..., None]
    )
    sampler.prior = prior._replace(
        n_sizes=np.minimum(prior.n_sizes, 5),
        size_variances=variances,
        size_log_weights=distributions,
        inclusion_ceiling=np.maximum(
            prior.inclusion_ceiling, 0.9
        ),  # so that curves are common enough to test
        noise_shape=SCALE_SHAPE + N / 2,
        noise_rate=SCALE_RATE,
        dispersion_floor=FLOOR,
        dispersion_median=MEDIAN,
    )
    sampler.prior.size_log_weights[0] = 0
    sampler.prepare()
    return sampler


def choose(log_weights, count, rng):
    """From the last axis. The weights are the same for every draw, or have a row for each."""
    return np.argmax(log_weights + rng.gumbel(size=(count, log_weights.shape[-1])), axis=1)


def draw_positions(sampler, noise_variance, rng):
    """From the prior, given the noise: the fields of `ChainPosition`, with a row for each draw."""
    prior, count = sampler.prior, len(noise_variance)
    a, b = np.transpose(prior.inclusion_beta)
    learnt = betaincinv(a, b, rng.random((count, len(a))) * betainc(a, b, prior.inclusion_ceiling))
    chances = np.where(np.isnan(prior.fixed_inclusion), learnt, prior.fixed_inclusion)
    distributions = [choose(weights, count, rng) for weights in prior.distribution_log_weights]
    powers = [np.log(rng.dirichlet(np.ones(own), count)) for own in prior.n_powers]
    drawn, is_in = [], None
    for b, block in enumerate(sampler.design.blocks):
        slab = prior.slab[b]
        size = choose(
            prior.size_log_weights[slab, distributions[slab], : prior.n_sizes[slab]], count, rng
        )
        power, variance = choose(powers[slab], count, rng), prior.size_variances[slab, size]
        allowed = True if b in prior.unit_starts else is_in  # a curve needs its line
        is_in = allowed & (rng.random(count) < chances[:, prior.pool[b]])
        if block.indexed:
            ratio = prior.size_variances[slab, 1] / prior.size_variances[slab, 0]
            variance *= ratio ** rng.uniform(-0.5, 0.5, count)
        sd = np.sqrt(noise_variance * variance)[:, None] * prior.column_sd[power, block.columns]
        coef = rng.normal(0, sd) * is_in[:, None]
        drawn.append((np.where(is_in, IN, OUT), variance, size, power, coef))
    return dict(zip(FIELDS, map(np.column_stack, zip(*drawn, strict=True)), strict=True))


def draws_from_prior(sampler, state, count, rng):
    """Put each draw in the state in turn. They are made together, which is far quicker."""
    prior, hyper, constants = sampler.prior, state.hyper, sampler.approximation.constants
    parameters = np.tile(hyper.parameters, (count, 1))
    noise_variance = np.repeat(hyper.noise_variance[0], count)
    deviates = rng.standard_t(constants.df, (count, len(constants.df)))
    parameters[:, constants.places] = constants.centre + constants.spread * deviates
    if is_drawn(sampler.design.family):
        angle = rng.uniform(np.arctan(np.sqrt(FLOOR / MEDIAN)), np.pi / 2, count)
        parameters[:, prior.dispersion_place] = MEDIAN * np.tan(angle) ** 2
    elif sampler.design.family.has_scale:
        noise_variance = SCALE_RATE / rng.gamma(SCALE_SHAPE, size=count)
    positions = draw_positions(sampler, noise_variance, rng)
    for j in range(count):
        hyper.parameters[:], hyper.noise_variance[0] = parameters[j], noise_variance[j]
        for name, values in positions.items():
            getattr(state.position, name)[:] = values[j]
        yield


def observe(sampler, columns, coef, scale, rng, hyper=None):
    """Give the sampler a response drawn at these coefficients; return its deviance function."""
    old, design = sampler.approximation, sampler.design
    family, weights = design.family, design.response.weights
    if isinstance(family, Cox):  # the partial likelihood is that of the ranks up to the last event
        time = rng.exponential(np.exp(-old.predictor(coef)))
        strata = design.response.strata
        limit = np.array([np.sort(time[strata == s])[-3] for s in (0, 1)])[strata]
        response = replace(design.response, time=np.minimum(time, limit), y=1.0 * (time <= limit))
        sampler.approximation = replace(old, likelihood=family.compiled(response))
        return lambda b: family.deviances(response, old.predictor(b)).sum()
    if old.squares is None:

        def predictor(b):
            return columns @ old.to_design(b)

        if family.is_general:
            shaped = family.with_free(hyper.parameters[old.constants.places])
            y = shaped.draw(predictor(coef), weights, rng).astype(float)
        else:
            shaped, scale = at_dispersion(family, scale)
            y = shaped.simulate(family.mean(predictor(coef)), weights, scale, rng)
        response = replace(design.response, y=y)
        sampler.approximation = with_response(old, response, columns)
        return lambda b: 1 + abs(family.deviances(response, predictor(b)).sum())
    y = family.simulate(columns @ coef, weights, scale, rng)
    target = np.sqrt(weights) * y if old.workspace.columns.on_rows else (weights * y) @ columns
    squares = replace(old.squares, target=target, total=weights @ y**2)
    likelihood = old.likelihood._replace(target=target)
    sampler.approximation = replace(old, squares=squares, likelihood=likelihood)
    return lambda b: weights @ (y - columns @ b) ** 2


def with_response(old, response, columns):
    """The summaries get the new response's scores at the origin, which the state has no part in."""
    family = old.family
    if not old.transition_sweeps:
        return replace(old, likelihood=family.compiled(response))
    scores = family.working(response, old.all_rows.at_origin)[0].reshape(-1, N)
    scores /= at_dispersion(family, old.dispersion)[1]
    for quadratic, exact in ((old.total, None), (old.summary, old.exact)):
        if exact is not None:
            scores[:, exact.origin] = 0
        quadratic.target[:] = scores.ravel() @ columns
        old.shears.apply(quadratic.target)
    new = replace(old, all_rows=old.all_rows._replace(likelihood=family.compiled(response)))
    if old.exact is None:
        return new
    return replace(new, likelihood=family.compiled(response.take(old.exact.origin)))


def largest_drift(changes):
    """In standard errors."""
    moving = changes[:, changes.std(axis=0) > 0]
    return np.abs(moving.mean(axis=0) / moving.std(axis=0)).max() * np.sqrt(len(moving))


def collapse(sampler, moves_all):
    """Bring in the collapsed update, with cores so short that the last correction matters."""
    units, quadratic = sampler.prior.unit_starts, sampler.approximation.quadratic()
    signals = [np.ones(block.size) for block in sampler.design.blocks]
    attention = 1.0 * ~np.isnan(sampler.overlap.diagonal())
    tables = find_neighbourhoods(attention, sampler.overlap, signals, units, attention, 1.0, True)
    attention[0], partners = 0, tables.partner_weights * (tables.partners > 0)
    partners[0] = 1
    sampler.neighbourhoods = tables._replace(
        rate=1.0,
        moves=6,
        moves_all=moves_all,
        tail_signal=0.5,
        attention=attention,
        partner_weights=partners,
        gram=quadratic.gram.rows,
        target=quadratic.target,
    )


# The route says what the steps see: cross-products, all rows, or a summary of all or of some rows.
@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "route", "extra"),
    [
        (Gaussian(), "gram", "collapse some"),
        (Gaussian(), "rows", "collapse all"),
        (Binomial("probit"), "rows", "stretch"),
        (Binomial(), "summary", "collapse some, stretch"),
        (Poisson(), "both", "damp"),
        (Binomial("cloglog"), "both", "collapse all, stretch"),
        (Gamma(), "rows", "damp"),
        (NegativeBinomial(), "both", ""),
        (Gaussian("log"), "rows", ""),
        (Cox(), "rows", ""),
    ],
    ids=str,
)
def test_sweeps_keep_the_joint_distribution(family, route, extra, monkeypatch):
    monkeypatch.setattr(workspace, "prefers_rows", lambda design: route == "rows")
    monkeypatch.setattr(kernel, "STEEP", np.inf if "stretch" in extra else 0)
    rng = np.random.default_rng(1)
    sampler = small_sampler(frozen_sampler(Bayes(), family, rng, route))
    assert len(sampler.groups.rate) >= 4
    sampler.is_damped = ~sampler.prior.is_random_effect & ("damp" in extra)
    if extra.startswith("collapse"):
        collapse(sampler, moves_all="all" in extra)
    check_joint_distribution(sampler, rng)


@pytest.mark.slow
@pytest.mark.parametrize(("family", "route"), [(Gaussian(), "gram"), (Binomial(), "both")], ids=str)
def test_the_default_prior_keeps_the_joint_distribution_as_it_is(family, route):
    """Only what is flat is made proper. Curves are rare under it, and so seldom change."""
    rng = np.random.default_rng(2)
    sampler = frozen_sampler(Bayes(), family, rng, route)
    if family.is_least_squares:
        sampler.prior.size_variances[0] = 1
        noise = {"noise_shape": SCALE_SHAPE + N / 2, "noise_rate": SCALE_RATE}
        sampler.prior = sampler.prior._replace(**noise)
    sampler.prepare()
    check_joint_distribution(sampler, rng, least_change=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "further", "route"),
    [
        ("t", "scale", "both"),
        ("ordinal", None, "summary"),
        ("multinomial", None, "both"),
        ("zero_inflated_negative_binomial", "zero", "rows"),
    ],
)
def test_several_predictors_and_constants_keep_the_joint_distribution(family, further, route):
    rng = np.random.default_rng(1)
    x = rng.uniform(-1, 1, N)
    y = {"t": rng.normal(size=N)}.get(
        family, rng.permutation(N) % (4 if family == "ordinal" else 3)
    )
    data = {"y": y, "x": x, "near": x + rng.normal(0, 0.1, N), "g": np.arange(N) % 3}
    formulas = ["y ~ sel(s(x, k=5) + near)"] + [f"{further} ~ sel(x + re(g))"] * bool(further)
    design = GAM(formulas, data, family)._compiled.design
    if family == "t":  # the response is not rounded
        design = replace(design, family=replace(design.family, resolution=0.0))
    sampler = Bayes().sampler(design)
    constants = sampler.approximation.constants
    freeze(sampler, route, rng)
    ones = np.ones(len(constants.places))
    constants = constants._replace(spread=0.5 * ones, df=30 * ones, step=0.7 * ones)
    sampler.approximation = replace(sampler.approximation, constants=constants)
    check_joint_distribution(small_sampler(sampler), rng)


def check_joint_distribution(sampler, rng, least_change=0.15):
    design, family = sampler.design, sampler.design.family
    columns = design.predictor(np.eye(design.size))
    sweeps = SWEEPS * (3 if sampler.approximation.transition_sweeps else 1)  # many are rejected
    chain = Chain(sampler.start(rng), rng, Record.empty(design, 1, sweeps))
    position, hyper, prior = chain.state.position, chain.state.hyper, sampler.prior
    firsts, places = (
        [block.start for block in design.blocks],
        sampler.approximation.constants.places,
    )
    noise = (
        hyper.noise_variance
        if family.is_least_squares
        else hyper.parameters[prior.dispersion_place :]
    )

    def snapshot(deviance):
        own = (getattr(position, name).copy() for name in FIELDS)
        return *own, noise[0], deviance(position.coef), hyper.parameters[places]

    def features(snapshots):
        indicator, variance, size, power, coef, scale, deviance, constants = map(
            np.array, zip(*snapshots, strict=True)
        )
        is_in = indicator == IN
        sizes = np.log(1e-3 + np.add.reduceat(coef**2, firsts, axis=1))
        fit = [np.log(scale), np.log(deviance / scale)]
        offset = np.log(variance / prior.size_variances[prior.slab, size])
        component = [size * is_in, power * is_in]
        parts = [is_in, *component, (offset * prior.off_grid) ** 2, sizes]
        return np.column_stack([*fit, *parts, coef[:, firsts], constants, constants**2])

    before, after = [], []
    count = REPLICATIONS if sweeps == SWEEPS else TRANSITION_REPLICATIONS
    for _ in draws_from_prior(sampler, chain.state, count, rng):
        deviance = observe(sampler, columns, position.coef, noise[0], rng, hyper)
        # The prior's tail makes a Gamma response underflow. Choosing by the data alone is harmless.
        if (
            family.name == "gamma"
            and sampler.approximation.likelihood.observations.y.min() < 1e-150
        ):
            continue
        before.append(snapshot(deviance))
        sampler.advance(chain, 0, sweeps)
        after.append(snapshot(deviance))
    changes = features(after) - features(before)
    assert largest_drift(changes) < 4
    selected = [2 + b for b, block in enumerate(design.blocks) if block.selected]
    assert (changes[:, selected] != 0).mean(axis=0).min() > least_change


def draw_spike_and_slab(sampler, state, own, rng):
    count, sizes = len(own.is_judged), [block.size for block in sampler.design.blocks]
    own.in_slab[:] = ~own.is_judged | (rng.random(count) < rng.random())
    own.tau_squared[:] = own.b / rng.gamma(own.a, size=count)
    own.alpha[:] = rng.normal(0, np.sqrt(np.where(own.in_slab, 1, own.v0) * own.tau_squared))
    signs = np.where(rng.random(sum(sizes)) < 0.5, -1, 1)
    state.position.coef[:] = np.repeat(own.alpha, sizes) * rng.normal(signs)
    fixed = sampler.design.blocks[0]
    state.position.coef[fixed.columns] = rng.normal(size=fixed.size)


def draw_group_laplace(sampler, state, own, rng):
    sizes = np.array([block.size for block in sampler.design.blocks])
    squared_penalty = rng.gamma(own.shape) / own.rate
    mixed = rng.gamma((sizes + 1) / 2) * 2 / (squared_penalty * sizes)
    state.position.variance[1:] = np.where(
        own.is_judged, mixed, rng.standard_cauchy(len(sizes)) ** 2
    )[1:]
    state.position.coef[:] = rng.normal(
        0, np.sqrt(state.hyper.noise_variance[0] * np.repeat(state.position.variance, sizes))
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "family"),
    [
        (SpikeSlab(rescale=False, slab=(5, 4), spike=0.02), Gaussian()),
        (SpikeSlab(rescale=False, slab=(5, 4), spike=0.02), Poisson()),
        (BayesLasso(), Gaussian()),
        (BayesLasso(), Binomial()),
    ],
    ids=lambda x: type(x).__name__,
)
def test_continuous_priors_keep_the_joint_distribution(method, family):
    rng = np.random.default_rng(1)
    sampler = frozen_sampler(method, family, rng)
    design, is_lasso = sampler.design, isinstance(method, BayesLasso)
    sampler.prior = prior = sampler.prior._replace(
        size_variances=np.ones_like(sampler.prior.size_variances),
        column_sd=sampler.prior.column_sd * (0.3 if family.name == "poisson" else 1),
        noise_shape=SCALE_SHAPE + N / 2,
        noise_rate=SCALE_RATE,
    )
    sampler.prepare()
    state = sampler.start(rng)
    own = state.extra
    if is_lasso:
        own = own._replace(shape=4.0, rate=1.0)
    chain = Chain(replace(state, extra=own), rng, Record.empty(design, 1, SWEEPS))
    columns = design.predictor(np.eye(design.size))
    firsts = [block.start for block in design.blocks]

    def features(deviance):
        scale, sizes = (
            state.hyper.noise_variance[0],
            np.add.reduceat(state.position.coef**2, firsts),
        )
        positive = [state.position.variance] if is_lasso else [own.alpha**2, own.tau_squared]
        logs = np.log(
            np.concatenate([[scale, deviance(state.position.coef) / scale], sizes, *positive])
        )
        return np.concatenate(
            [logs, logs**2, [] if is_lasso else own.in_slab, np.tanh(state.position.coef[firsts])]
        )

    changes = []
    for _ in range(REPLICATIONS * (2 if family.is_least_squares else 1)):
        if family.has_scale:
            state.hyper.noise_variance[0] = SCALE_RATE / rng.gamma(SCALE_SHAPE)
        (draw_group_laplace if is_lasso else draw_spike_and_slab)(sampler, state, own, rng)
        state.position.coef[:] *= prior.column_sd[0]
        deviance = observe(
            sampler, columns, state.position.coef, state.hyper.noise_variance[0], rng
        )
        before = features(deviance)
        sampler.advance(chain, 0, SWEEPS)
        changes.append(features(deviance) - before)
    changes = np.array(changes)
    assert largest_drift(changes) < 4
    assert (abs(changes[:, 2 : 2 + len(firsts)]) > 0.1).mean(axis=0).min() > 0.5
