"""The peers for real data. Each takes training rows, test rows and a family, and gives means."""

import io
import shutil
import subprocess
import tempfile
from importlib.util import find_spec
from pathlib import Path

from harness import np, pd

LEAST_COUNT = 0.01  # a peer that fits counts by least squares can predict less than none


def installed(pairs=False):
    """By name. With `pairs`, one of them looks for interactions."""
    peers = {}
    if find_spec("sklearn"):
        peers["ridge"] = ridge
    if has_mgcv():
        peers["bam"] = lambda *case: bam(*case)[0]
    if find_spec("interpret"):
        peers["ebm"] = ebm
        if pairs:
            peers["ebm, pairs"] = lambda *case: ebm(*case, interactions=10)
    return peers


def has_mgcv():
    command = ["Rscript", "-e", "library(mgcv)"]
    return (
        bool(shutil.which("Rscript"))
        and not subprocess.run(command, capture_output=True).returncode
    )


def ridge(train, test, family):
    """On standardised columns and indicators, with a cross-validated penalty."""
    from sklearn.linear_model import LogisticRegressionCV, RidgeCV
    from sklearn.preprocessing import StandardScaler

    columns = pd.get_dummies(pd.concat([train, test]).drop(columns="y"), dtype=float).to_numpy()
    scaler = StandardScaler().fit(columns[: len(train)])
    x, new = np.split(scaler.transform(columns), [len(train)])
    if family == "binomial":
        model = LogisticRegressionCV(scoring="neg_log_loss", max_iter=1000)
        return model.fit(x, train["y"]).predict_proba(new)[:, 1]
    means = RidgeCV(np.logspace(-3, 4, 15)).fit(x, train["y"]).predict(new)
    return means.clip(min=LEAST_COUNT) if family == "poisson" else means


def ebm(train, test, family, interactions=0):
    """InterpretML's explainable boosting machine, from the package `interpret-core`."""
    from interpret.glassbox import ExplainableBoostingClassifier, ExplainableBoostingRegressor

    options = {"interactions": interactions, "outer_bags": 4, "n_jobs": 1}
    x, new = train.drop(columns="y"), test.drop(columns="y")
    if family == "binomial":
        return ExplainableBoostingClassifier(**options).fit(x, train["y"]).predict_proba(new)[:, 1]
    objective = "poisson_deviance" if family == "poisson" else "rmse"
    model = ExplainableBoostingRegressor(objective=objective, **options)
    return model.fit(x, train["y"]).predict(new)


def bam_terms(train):
    """What `sel(.)` stands for, in cubic regression splines: up to 10, as the rows allow."""
    most = int(np.clip(0.7 * len(train) / (train.shape[1] + 1), 3, 10))
    for name, column in train.drop(columns="y").items():
        distinct = column.nunique()
        if pd.api.types.is_numeric_dtype(column) and distinct >= 5:
            yield f"s({name}, bs='cr', k={min(most, distinct - 1)})"
        elif distinct > 1:
            yield name


def bam(train, test, family):
    """mgcv's means, and the CPU seconds of its fit, after a small warm-up."""
    terms = " +\n".join(bam_terms(train))
    with tempfile.TemporaryDirectory() as folder:
        pd.concat([train, test]).to_csv(Path(folder) / "rows.csv", index=False)
        script = f"""
            suppressMessages(library(mgcv))
            rows <- read.csv("rows.csv", stringsAsFactors=TRUE, na.strings="")
            invisible(bam(y ~ s(x), data=data.frame(x=1:50, y=sin(1:50)), discrete=TRUE))
            f <- y ~ {terms}
            train <- head(rows, {len(train)})
            times <- system.time(fit <- bam(f, {family}, train, select=TRUE, discrete=TRUE))
            means <- predict(fit, tail(rows, {len(test)}), type="response")
            cat(times[["user.self"]] + times[["sys.self"]], means, sep="\\n")
        """
        done = subprocess.run(
            ["Rscript", "-"], input=script, cwd=folder, text=True, capture_output=True, check=True
        )
    numbers = np.loadtxt(io.StringIO(done.stdout))
    return numbers[1:], numbers[0]
