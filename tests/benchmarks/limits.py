"""Seconds until input past each documented limit is refused, with the address space capped."""

import resource

from harness import np, pd, timed

from pygamsel import GAMError, gam

N = 100_000
rng = np.random.default_rng(0)
long = pd.DataFrame(rng.random((N, 3)), columns=["y", "x", "z"])
long = long.assign(row=np.arange(N), g=np.arange(N) % 900, h=np.arange(N) // 900)
wide = pd.DataFrame(rng.random((200, 521))).add_prefix("x").rename(columns={"x0": "y"})
chain = {i: [j for j in (i - 1, i + 1) if 0 <= j < 2001] for i in range(2001)}
many = {"data": long.assign(y=long.y > 0.5), "family": "binomial", "method": "boost"}

CASES = {
    "length": ("y ~ " + "x + " * 50_001 + "z", {}),
    "nesting": ("y ~ " + "(" * 1000 + "x" + ")" * 1000, {}),
    "products": ("y ~ .^3", {"data": wide}),
    "levels": ("y ~ factor(row)", {}),
    "k": ("y ~ s(x, k=10**6)", {}),
    "thin plate": ("y ~ s(x, z, k=2001)", {}),
    "tensor": ("y ~ te(x, z, k=50)", {}),
    "regions": ("y ~ mrf(g, chain)", {}),
    "by": ("y ~ s(x, by=factor(g))", {}),
    "parametric": ("y ~ factor(g):factor(h)", {}),
    "poly": ("y ~ poly(x, 101)", {}),
    "sequence": ("y ~ s(x, knots=seq(0, 1, 1e-9))", {}),
    "cross-products": ("y ~ sel(.)", {"data": wide, "method": "reml"}),
    "design": ("y ~ sel(s(x, k=600) + s(z, k=600))", many),
    "two large indexes": ("y ~ re(row) + re(I(row + 1))", {}),
    "hyperg": ("y ~ sel(.)", {"data": wide, "method": "hyperg"}),
}


def refusal(formula, keywords):
    try:
        gam(formula, **({"data": long} | keywords))
    except GAMError as error:
        return str(error).splitlines()[0][:70]
    return "NOT REFUSED"


gam("y ~ s(x) + factor(g > 3)", long[:1000], method="boost")  # imports and kernels
resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
for name, case in CASES.items():
    message, seconds = timed(lambda: refusal(*case))  # noqa: B023
    print(f"{name:18} {seconds:.2f} s  {message}", flush=True)
