import numpy as np
import pandas as pd
import pytest

from pygamsel import GAM
from pygamsel.fitting.laplace.columns import WideColumns
from pygamsel.fitting.reml import outer


@pytest.mark.parametrize(("family", "tune"), [("poisson", "reml"), ("gaussian", "ml")])
def test_the_columns_give_what_their_cross_products_give(family, tune, monkeypatch):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.uniform(-1, 1, (60, 8))).add_prefix("x").assign(g=np.arange(60) % 6)
    data["y"] = rng.poisson(np.exp(1 + np.sin(3 * data.x0) + data.x1 + np.cos(data.g) / 2))
    model = GAM("y ~ sel(.) + re(g)", data, family)
    monkeypatch.setattr(outer, "_LARGE", 100)
    wide = model.fit("reml", tune=tune, check=False)
    monkeypatch.setattr(WideColumns, "suits", lambda design: False)
    square = model.fit("reml", tune=tune, check=False)
    np.testing.assert_allclose(wide.coef, square.coef, atol=1e-7)
    pd.testing.assert_frame_equal(wide.term_tests(), square.term_tests(), atol=1e-6)
