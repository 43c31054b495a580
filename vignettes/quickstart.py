# %% [markdown]
# # Quick start: what drives a firm's investment?
#
# Grunfeld's data, in the public domain and shipped with statsmodels, follow 11 US firms from 1935
# to 1954: gross investment, market value and stock of capital, in 1947 dollars.

# %%
import numpy as np
from statsmodels.datasets import grunfeld

from pygamsel import AR1, gam

data = grunfeld.load_pandas().data
data["log_value"], data["log_capital"] = np.log(data["value"]), np.log(data["capital"])

# %% [markdown]
# ## Fit
#
# Each smooth inside `sel()` can come out zero, linear or nonlinear. The three amounts are very
# skewed, so they enter as logarithms. A firm's 20 rows are not 20 independent pieces of evidence:
# `re(firm)` gives each firm its own level, and `AR1` lets its errors carry over from year to year.
# The first fit ever compiles the sampler; later ones load it from disk.

# %%
fit = gam(
    "log(invest) ~ sel(s(log_value) + s(log_capital) + s(year)) + re(firm)",
    data,
    correlation=AR1("year", groups="firm"),
)
print(fit.summary())

# %% [markdown]
# ## Check
#
# A serious failure would have raised a warning. `check()` lists every assumption that was tested.

# %%
print(fit.check()[["statistic", "severity"]].round(2))

# %% [markdown]
# One is slight: a few rows lie further from the fit than normal errors would, as the summary's
# note says. A statistic counts only if it is beyond chance, so the spread passes.
#
# ## Read the verdicts
#
# Market value is `linear`: 1% more value goes with about 0.6% more investment. The year is
# `nonlinear`. Capital is `zero`: given value, year and firm, the chance that it has an effect is
# about 0.1. But the summary says `cannot tell`: these rows do not show that any effect is small.
# Firms differ a great deal, with a standard deviation near 0.9 on the log scale.
#
# The plot shows each effect with its 95% band and the partial residuals.

# %%
fit.plot(residuals=True).savefig("quickstart.png", dpi=150)
print("\nWrote quickstart.png")

# %% [markdown]
# Predictions average over all the models that the sampler visited. Here are two firms with the
# same value and capital. The second is not in the data, so it gets the population's intercept.

# %%
new = {"firm": ["IBM", "A new firm"], "log_value": 6, "log_capital": 5, "year": 1950}
print("\nPredicted log investment of IBM and of a new firm:")
print(fit.get_prediction(new).summary_frame().round(2))
