"""A fit to a file and back. docs/storage.md describes the format."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import numpy as np

from pygamsel.errors import GAMError
from pygamsel.formula.evaluate.evaluation import portable
from pygamsel.results.state.fit import CompactFit
from pygamsel.results.storage import archive, schema
from pygamsel.results.storage.codec import Decoder, Encoder
from pygamsel.results.storage.validation import check_fit

FORMAT = "pygamsel"
_FAULTS = (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError)


def save_fit(fit: CompactFit, path: str | os.PathLike[str]) -> None:
    target, encoder = _as_path(path), Encoder(schema.TYPES)
    try:
        model = encoder.encode(fit)
        _restore(model, encoder.arrays)  # a fault must show now, while the fit still exists
    except _FAULTS as error:
        raise GAMError(f"These results cannot be saved: {_reason(error)}.") from error
    header = {"format": FORMAT, "version": schema.VERSION, "release": _release()}
    archive.write(target, {**header, "model": model}, encoder.arrays)


def load_fit(path: str | os.PathLike[str], context: Mapping[str, Any] | None) -> CompactFit:
    if context is not None and not isinstance(context, Mapping):
        raise GAMError(f"context must be a dict of names, not {type(context).__name__}.")
    source = _as_path(path)
    with source.open("rb") as file:
        try:
            contents = archive.ArchiveReader(file)
            document = contents.document()
            _check_header(document, source)
            arrays = contents.arrays()
            for older in range(document["version"], schema.VERSION):
                document = schema.MIGRATIONS[older](document, arrays)
            fit = _restore(document["model"], arrays)
        except archive.Foreign:
            raise GAMError(f"{source} is not a model written by pygamsel's save().") from None
        except _Newer as error:
            raise GAMError(str(error)) from None
        except (*_FAULTS, *archive.FAULTS) as error:
            raise GAMError(f"{source} is damaged: {_reason(error)}.") from error
    _bind_functions(fit, context or {})
    return fit


class _Newer(Exception):
    """The file's version is beyond this release's."""


def _check_header(document: Any, source: Path) -> None:
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise archive.Foreign
    found = document.get("version")
    if type(found) is not int or found < 1:
        raise ValueError("it has no valid version")
    if found > schema.VERSION:
        raise _Newer(
            f"{source} has format version {found}, from pygamsel {document.get('release')}, and"
            f" this release reads up to version {schema.VERSION}. Upgrade pygamsel."
        )


def _restore(model: Any, arrays: list[np.ndarray]) -> CompactFit:
    fit = Decoder(schema.TYPES, arrays).decode(model)
    if not isinstance(fit, CompactFit):
        raise ValueError("it holds no model")
    check_fit(fit)
    return fit


def _bind_functions(fit: CompactFit, context: Mapping[str, Any]) -> None:
    tables: list[dict[str, Callable]] = [x.functions for x in fit.structure.variables.values()]
    names = list(dict.fromkeys(name for table in tables for name in table))
    if missing := [name for name in names if not callable(context.get(name))]:
        calls = ", ".join(f"{name}()" for name in missing)
        entries = ", ".join(f"{name!r}: {name}" for name in names)
        raise GAMError(
            f"The model's formula calls {calls}, and a saved file holds no code. Write"
            f" load(path, context={{{entries}}})."
        )
    for table in tables:
        table.update({name: portable(context[name]) for name in table})


def _as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise GAMError(f"path must be a file's name, not {type(path).__name__}.")
    return Path(path).expanduser()


def _reason(error: BaseException) -> str:
    return f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")


def _release() -> str:
    try:
        return version("pygamsel")
    except PackageNotFoundError:
        return "unknown"
