"""Verdicts and warnings on simulations that each break one assumption of the plain model.

python tests/benchmarks/broken_assumptions.py [--cases serial outliers] [--repeats N] [--auto]

There are 400 rows and eight covariates: a curve, two lines and five that are idle. With --auto the
family is "auto", but serial errors get AR1, and clustered ones also re(g).
"""

import argparse
import warnings

from harness import np, pd
from real_sets import stream, verdict_shares
from scipy.signal import lfilter

from pygamsel import AR1, gam

N, CLUSTER = 400, 10
NAMES = [f"x{j}" for j in range(8)]
CASES = {
    "gaussian": "none heavy_tails outliers skewed_noise unequal_spread serial clustered",
    "binomial": "binary binary_dense binary_steep",
    "poisson": "poisson overdispersed",
}
FAMILIES = {case: family for family, cases in CASES.items() for case in cases.split()}


def simulate(case, repeat):
    """The rows, with their time `t` and cluster `g`, and each covariate's true verdict."""
    rng, cluster = stream("stress", case, repeat), np.arange(N) // CLUSTER
    x, normal = rng.uniform(-2, 2, (N, len(NAMES))), rng.normal(size=N)
    match case:  # covariates that share the errors' fault, which makes it matter
        case "unequal_spread":
            x[:, 1:] = rng.lognormal(size=(N, 7))
        case "serial":
            x[:, 2:] = autoregressive(rng.normal(size=(N, 6)), 0.9, 0.44)
        case "clustered":
            x[:, 2:] = x[::CLUSTER, 2:][cluster]

    slopes = np.array([0, 0.5, 0.5, 0, 0, 0, 0, 0])
    slopes[3:6] += 0.5 * (case == "binary_dense")
    slopes[1] += 2 * (case == "binary_steep")
    signal = np.sin(2 * x[:, 0]) + (x - x.mean(axis=0)) / x.std(axis=0) @ slopes
    truth = ["nonlinear", *np.where(slopes[1:], "linear", "zero")]

    # All are drawn in every case, so that the response's place in the stream is always the same.
    errors = {
        "heavy_tails": rng.standard_t(2, N),
        "skewed_noise": 0.5 * rng.lognormal(sigma=1.2, size=N),
        "outliers": normal + np.where(rng.random(N) < 0.02, rng.choice([-25, 25], N), 0),
        "clustered": 0.7 * (normal + rng.normal(size=N)[cluster]),
        "unequal_spread": (0.3 + 0.4 * np.abs(x[:, 1])) * normal,
        "serial": autoregressive(normal, 0.8, 0.6),
    }
    match FAMILIES[case]:
        case "gaussian":
            y = signal + errors.get(case, normal)
        case "binomial":
            y = (1.5 * signal > rng.logistic(size=N)).astype(int)
        case "poisson":
            frailty = rng.gamma(1.5, 1 / 1.5, N) if case == "overdispersed" else 1
            y = rng.poisson(frailty * np.exp(1.5 + 0.6 * signal))
    labels = [f"g{k}" for k in cluster]
    return pd.DataFrame(x, columns=NAMES).assign(y=y, t=np.arange(N), g=labels), truth


def autoregressive(shocks, rho, size):
    return lfilter([size], [1, -rho], shocks, axis=0)


def judged(case, repeat, args):
    data, truth = simulate(case, repeat)
    formula, options = "y ~ sel(. - t - g)", {"family": FAMILIES[case]}
    if args.auto:
        options = {"correlation": AR1("t")} if case == "serial" else {"family": "auto"}
        formula = "y ~ sel(. - t) + re(g)" if case == "clustered" else formula
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = gam(formula, data, method=args.method, n_jobs=1, **options)
    table = fit.inclusion_table().loc[[f"s({name})" for name in NAMES]]
    return table.assign(truth=truth, warned=bool(caught))


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--cases", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    parser.add_argument("--repeats", type=int, default=40)
    parser.add_argument("--method")
    parser.add_argument("--auto", action="store_true", help="fit the model that forgives it")
    args, scores = parser.parse_args(), {}
    for case in args.cases:
        terms = pd.concat([judged(case, i, args) for i in range(args.repeats)], ignore_index=True)
        scores[case] = {**verdict_shares(terms), "fits that warn": terms["warned"].mean()}
    print(pd.DataFrame(scores).T.astype({"terms": int}).to_string(float_format="{:.3f}".format))


if __name__ == "__main__":
    main()
