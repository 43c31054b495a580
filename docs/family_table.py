"""Rewrite the table in families.md from what the methods declare: python docs/family_table.py"""

import re
from pathlib import Path

from pygamsel.families import FAMILIES
from pygamsel.methods import METHODS, takes

PAGE = Path(__file__).with_name("families.md")


def updated_page() -> str:
    groups: dict[tuple[str, ...], list[str]] = {}
    for name in METHODS:
        taken = tuple(x for x, family in FAMILIES.items() if takes(name, family))
        groups.setdefault(taken, []).append(f"`{name}`")
    rows = [["Method", "Families"], ["---", "---"]]
    rows += [[", ".join(names), _listed(taken)] for taken, names in groups.items()]
    table = "".join(f"| {' | '.join(row)} |\n" for row in rows)
    return re.sub(
        r"(declare\. -->\n).*(<!-- end -->)", rf"\1\n{table}\n\2", PAGE.read_text(), flags=re.S
    )


def _listed(taken: tuple[str, ...]) -> str:
    lacking = [name for name in FAMILIES if name not in taken]
    is_most = 2 * len(lacking) < len(taken)
    return "all but " * is_most + ", ".join(lacking if is_most else taken).replace("_", " ")


if __name__ == "__main__":
    PAGE.write_text(updated_page())
