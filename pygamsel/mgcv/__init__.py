"""mgcv's calls with mgcv's meaning: paste one, with the formula and the family in quotes.

Examples
--------
>>> from statsmodels.datasets import engel
>>> from pygamsel import mgcv
>>> data = engel.load_pandas().data
>>> line = mgcv.gam("foodexp ~ income", "Gamma(link=log)", data, method="REML")
>>> curve = mgcv.gam("foodexp ~ s(income)", "Gamma(link=log)", data, method="REML")
>>> bool(mgcv.AIC(curve) < mgcv.AIC(line))
True
"""

from typing import Any as _Any

from pygamsel.errors import GAMError as _GAMError
from pygamsel.mgcv.calls import bam, gam
from pygamsel.mgcv.comparison import AIC, anova
from pygamsel.mgcv.results import Results
from pygamsel.spellings import MISSING_FUNCTIONS as _MISSING

__all__ = ["AIC", "Results", "anova", "bam", "gam"]


def __getattr__(name: str) -> object:
    """A function of mgcv's that is missing here says so when it is called."""
    if name not in _MISSING:
        raise AttributeError(f"module 'pygamsel.mgcv' has no attribute {name!r}")

    def refuse(*arguments: _Any, **keywords: _Any) -> None:
        raise _GAMError(f"{name}() is not built. {_MISSING[name]}")

    return refuse
