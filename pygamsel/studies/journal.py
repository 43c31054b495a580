"""The CSV file of a run: a line a fit, written as it ends."""

from __future__ import annotations

import csv
import io
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from pygamsel.errors import GAMError

CASE = ["study", "setting", "replication", "seed"]
TYPES = {
    "study": str,
    "setting": str,
    "replication": int,
    "seed": int,
    "method": str,
    "options": str,
    "loss": float,
    "accuracy": float,
    "seconds": float,
    "converged": bool,
    "failed": bool,
    "message": str,
}
_HEADER = ",".join(TYPES) + "\n"


class Journal:
    """Without a path, the lines are kept in memory alone."""

    def __init__(self, path: str | PathLike[str] | None) -> None:
        self.path, self.lines = None if path is None else Path(path), [_HEADER]
        if self.path is None:
            return
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with self.path.open("a+b") as file:
            file.seek(0)
            content, header = file.read(), _HEADER.encode()
            if not (content.startswith(header) or header.startswith(content)):
                raise GAMError(f"{self.path} is not a file that run() wrote. Choose another path.")
            whole = content[: content.rfind(b"\n") + 1]  # an interruption may tear the last line
            file.truncate(len(whole))
            if whole:
                self.lines = [whole.decode()]
            else:
                file.write(header)

    def append(self, row: Mapping[str, Any]) -> None:
        line = io.StringIO()
        csv.DictWriter(line, list(TYPES), lineterminator="\n").writerow(row)
        self.lines.append(line.getvalue())
        if self.path is not None:
            with self.path.open("ab") as file:
                file.write(line.getvalue().encode())

    def table(self) -> pd.DataFrame:
        blanks = {name: [""] for name, kind in TYPES.items() if kind is float}
        try:
            table = pd.read_csv(
                io.StringIO("".join(self.lines)),
                dtype=TYPES,
                keep_default_na=False,
                na_values=blanks,
            )
        except ValueError as error:
            raise GAMError(f"{self.path} is damaged: {error}") from None
        return table.drop_duplicates([*CASE, "method"])
