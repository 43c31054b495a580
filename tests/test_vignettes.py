import runpy
from pathlib import Path

from matplotlib.image import imread

VIGNETTES = Path(__file__).parents[1] / "vignettes"


def test_quickstart_gives_what_its_text_says(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    fit = runpy.run_path(str(VIGNETTES / "quickstart.py"))["fit"]
    assert fit.converged
    assert fit.inclusion_table()["effect"].tolist() == ["nonlinear", "zero", "linear", "included"]
    assert "Generalized Additive Model Results" in capsys.readouterr().out
    assert imread(tmp_path / "quickstart.png").std() > 0
