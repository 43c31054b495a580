# %% [markdown]
# # An ordinal outcome: who identifies with which party?
#
# statsmodels ships 944 respondents to the American National Election Study of 1996, in the public
# domain. Each placed themselves on a scale from strong Democrat to strong Republican, which we
# merge here into five classes. `selfLR` runs from 1, extremely liberal, to 7, extremely
# conservative. Education and income are coded in bands, and `logpopul` is the logarithm of the
# population of their town.

# %%
import pandas as pd
from statsmodels.datasets import anes96

from pygamsel import gam

survey = anes96.load_pandas().data
classes = ["strong D", "weak D", "independent", "weak R", "strong R"]
data = survey[["selfLR", "age", "educ", "income", "logpopul", "TVnews"]].assign(
    party=pd.cut(survey["PID"], [-1, 0, 1, 4, 5, 6], labels=classes)
)

# %% [markdown]
# `pd.cut` gives an ordered categorical, whose order the fit uses.

# %%
fit = gam("party ~ sel(.)", data, family="ordinal")
print(fit.summary())

# %%
fit.plot(["s(selfLR)", "s(income)", "s(educ)"])

# %% [markdown]
# A positive effect moves a respondent towards the Republican classes, on the scale of the log-odds.
# Ideology has most of the importance. Its curve is flat at both ends: being extreme adds little to
# being liberal or conservative. Income very probably matters, but the data cannot say whether as a
# line or a curve. More education and a smaller town very probably lean Republican. Age and TV news
# are not shown to matter.
#
# ## From log-odds to chances
#
# `predict` gives each class's probability. These respondents are typical in all but ideology.

# %%
typical = data.drop(columns="party").median().to_dict() | {"selfLR": [2, 4, 6]}
chances = fit.predict(typical).set_axis(["liberal", "moderate", "conservative"])
print(chances.round(2))

# %% [markdown]
# ## Check

# %%
print(fit.check()[["statistic", "severity"]].round(2))

# %% [markdown]
# All pass. But the model also assumes proportional odds: that a covariate moves every boundary
# between classes by the same amount. `check()` does not test that, so compare the observed shares
# of the classes with the fitted ones, in groups of the strongest covariate.

# %%
leaning = pd.cut(data["selfLR"], [0, 3, 4, 7], labels=["left", "centre", "right"])
observed = pd.crosstab(leaning, data["party"], normalize="index")
gaps = observed - fit.predict().groupby(leaning, observed=True).mean()
print(gaps.round(2))

# %% [markdown]
# The gaps are about 5 percentage points at most. If they were large, `family="multinomial"` would
# give each class effects of its own: see [classes](../docs/classes.md).
