"""The bare group-lasso path beside adelie and skglm (pip install adelie skglm), at equal objective.

All get the same orthonormal groups of 10 columns and the same 100 penalties. Each one's tolerance
is the loosest at which its objective is within 1e-5 of the best, relatively, all along the path.
"""

import warnings

from harness import np, timed

# isort: split
import adelie
from skglm import GroupLasso

from pygamsel.fitting.solvers.descent.solver import BlockDescent
from pygamsel.fitting.solvers.losses import BlockLoss
from pygamsel.fitting.solvers.proximal.norm import GroupNorm
from pygamsel.fitting.solvers.proximal.table import tabulate
from pygamsel.fitting.solvers.workspace import LeastSquares, Workspace
from pygamsel.numerics.columns import KernelColumns
from pygamsel.numerics.likelihood import CompiledLikelihood

SIZE = 10


def problem(n, p):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(n, p)) + 0.5 * rng.normal(size=(n, 1))
    x -= x.mean(axis=0)
    x = np.hstack([np.linalg.qr(group)[0] * np.sqrt(n) for group in np.hsplit(x, p // SIZE)])
    signal = x[:, : 4 * SIZE] @ rng.normal(size=4 * SIZE)
    y = signal + rng.normal(0, signal.std() / np.sqrt(3), n)
    y -= y.mean()
    top = np.linalg.norm((y @ x).reshape(-1, SIZE), axis=1).max() / n
    return np.asfortranarray(x), y, top * np.geomspace(1, 0.01, 100)


def ours(x, y, lambdas, tolerance):
    (n, p), none = x.shape, np.zeros((0, 0))
    on_rows = p > n
    matrix, target = (x.T, y) if on_rows else (x.T @ x, y @ x)
    starts = np.arange(0, p + 1, SIZE)
    codes, predictors = none.astype(int), np.zeros(p // SIZE, int)
    workspace = Workspace(
        KernelColumns(on_rows, starts, matrix, np.zeros(0), codes, none, predictors)
    )
    likelihood = CompiledLikelihood.least_squares(target)
    squares = LeastSquares(workspace, target, y @ y, 0.0)
    loss = BlockLoss(None, workspace, likelihood, np.zeros(p), np.zeros(p), n, y.std(), squares)
    table = tabulate([GroupNorm()] * (p // SIZE), [np.ones(SIZE)] * (p // SIZE))
    solver = BlockDescent.start(loss, table, np.ones(p // SIZE))
    return solver.solve(lambdas, np.sqrt(tolerance) * lambdas, 10_000)[0]


def by_adelie(x, y, lambdas, tolerance):
    groups = np.arange(0, x.shape[1], SIZE)
    options = {"intercept": False, "early_exit": False, "progress_bar": False, "tol": tolerance}
    glm, weights = adelie.glm.gaussian(y), np.ones(len(groups))
    state = adelie.grpnet(x, glm, groups=groups, penalty=weights, lmda_path=lambdas, **options)
    return state.betas.toarray()


def by_skglm(x, y, lambdas, tolerance):
    model = GroupLasso(SIZE, fit_intercept=False, warm_start=True)
    return np.array(
        [
            model.set_params(alpha=lam, tol=np.sqrt(tolerance) * lam).fit(x, y).coef_.copy()
            for lam in lambdas
        ]
    )


def objective(x, y, lambdas, path):
    norms = np.linalg.norm(path.reshape(len(path), -1, SIZE), axis=2).sum(axis=1)
    return ((y - path @ x.T) ** 2).mean(axis=1) / 2 + lambdas * norms


warnings.simplefilter("ignore")
for shape in [(1000, 200), (500, 10_000)]:
    data = problem(*shape)
    best = objective(*data, ours(*data, 1e-14))
    for solve in (ours, by_adelie, by_skglm):
        for tolerance in 10 ** -np.arange(2, 14, 0.5):
            if (gap := np.max(objective(*data, solve(*data, tolerance)) / best - 1)) < 1e-5:
                break
        seconds = timed(lambda: solve(*data, tolerance), 3)[1]  # noqa: B023
        print(f"{shape} {solve.__name__}: {seconds:.4f} s, objective +{gap:.1e}", flush=True)
