"""Run or resume one of the paper's studies, then print its tables and write its figures.

python tests/benchmarks/studies.py 1 --replications 5 --settings n=100 --minutes 20 --out results
"""

import argparse
from pathlib import Path

import matplotlib
import pandas as pd

from pygamsel import GAMError, studies

GROUPS = {1: [["n", "sparsity"]], 2: [["c"], ["p", "snr"]], 3: [["data"]]}


def arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("study", type=int, choices=GROUPS)
    add("--replications", type=int, help="by default the paper's: 50, or 10 in study 3")
    add("--methods", nargs="+", help="by default all that take the family")
    add("--settings", nargs="+", default=[], help="such as n=100 rho=0, or c=0,0.4 for either")
    add("--out", type=Path, default=Path("results"), help="the folder of the CSV and the figures")
    add("--data", type=Path, help="study 3: a folder of CSV files with the class in y")
    add("--minutes", type=float, help="start no fit after this long; 0 only reports")
    add("--jobs", type=int, help="by default every core")
    add("--seed", type=int, default=0)
    return parser.parse_args()


def chosen_cases(args):
    options = {"seed": args.seed}
    if args.replications is not None:
        options["replications"] = args.replications
    if args.study == 3:
        files = sorted(args.data.glob("*.csv")) if args.data else []
        if not files:
            raise GAMError("Study 3 needs --data, a folder of CSV files.")
        cases = studies.bootstrap({file.stem: pd.read_csv(file) for file in files}, **options)
    else:
        cases = (studies.additive if args.study == 1 else studies.concurvity)(**options)
    example = cases[0].setting
    for condition in args.settings:
        name, _, values = condition.partition("=")
        words = [f" {name}={value} " for value in values.split(",")]
        cases = [case for case in cases if any(x in f" {case.setting} " for x in words)]
        if not cases:
            raise GAMError(f"No setting has {condition}. They read like {example!r}.")
    return cases


def show(title, table):
    table = table.dropna(axis=1, how="all").reset_index()
    rows = [table.columns, ["---"] * table.shape[1], *table.itertuples(index=False)]
    print(f"\n### {title}\n")
    for row in rows:
        cells = (f"{x:.3f}".replace("nan", "") if isinstance(x, float) else str(x) for x in row)
        print(f"| {' | '.join(cells)} |")


def report(results, study, folder):
    overall = studies.summary(results)
    cases, settings = overall["fits"].iloc[0], results["setting"].nunique()
    show(f"Study {study}: {cases} cases in {settings} settings", overall)
    for by in GROUPS[study]:
        table = studies.summary(results, by).dropna(axis=1, how="all")
        for score in table.columns.intersection(["relative_loss", "accuracy", "seconds"]):
            wide = table[score].unstack(by).sort_index(axis=1).loc[overall.index]
            wide.columns = [
                " ".join(map("{}={}".format, by, x if len(by) > 1 else [x])) for x in wide
            ]
            show(f"{score} by {' and '.join(by)}", wide)
    if results["failed"].any():
        failures = results[results["failed"]].groupby(["method", "message"])
        show("Failures", failures.size().to_frame("fits"))
    matplotlib.use("agg")
    for which in ["loss", "overview", "time", "ranks"] + ["accuracy"] * (study != 3):
        studies.plot(results, which).savefig(folder / f"study{study}-{which}.png", dpi=150)


def main():
    args = arguments()
    path = args.out / f"study{args.study}.csv"
    options = {"minutes": args.minutes, "n_jobs": args.jobs, "progress": True}
    try:
        report(studies.run(chosen_cases(args), args.methods, path, **options), args.study, args.out)
    except GAMError as error:
        raise SystemExit(str(error)) from None


if __name__ == "__main__":
    main()
