import runpy
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"


def test_the_table_of_families_is_current():
    script = runpy.run_path(str(DOCS / "family_table.py"))
    assert script["updated_page"]() == (DOCS / "families.md").read_text()
