"""The container: an uncompressed zip of one JSON document and numbered .npy arrays."""

from __future__ import annotations

import io
import json
import math
import os
import shutil
import struct
import tokenize
import uuid
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

DOCUMENT = "model.json"
DTYPES = {"f": np.dtype("<f8"), "i": np.dtype("<i8"), "b": np.dtype("?")}
# What zipfile and numpy raise on bad bytes, besides ValueError.
FAULTS = (
    zipfile.BadZipFile,
    EOFError,
    OSError,
    RuntimeError,
    SyntaxError,
    struct.error,
    tokenize.TokenError,
)


class Foreign(Exception):
    """The file is of another kind."""


def write(path: Path, document: Any, arrays: Sequence[np.ndarray]) -> None:
    """All or nothing: a failure leaves whatever was at `path`."""
    target = path.resolve()  # through a link, not over it
    temporary = target.parent / f".{uuid.uuid4().hex}.tmp"
    try:
        with temporary.open("xb") as file:
            if target.is_file():
                shutil.copymode(target, temporary)
            _pack(file, document, arrays)
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, target)
    except OSError as error:
        if error.filename is None:
            raise
        raise OSError(error.errno, error.strerror, str(path)) from None  # under the user's name
    finally:
        if temporary.exists():
            temporary.unlink()


def _pack(file: BinaryIO, document: Any, arrays: Sequence[np.ndarray]) -> None:
    with zipfile.ZipFile(file, "w") as archive:
        text = json.dumps(document, allow_nan=False, separators=(",", ":"))
        archive.writestr(zipfile.ZipInfo(DOCUMENT), text)  # undated: one model, one file
        for number, array in enumerate(arrays):
            entry = zipfile.ZipInfo(f"{number}.npy")
            entry.file_size = array.nbytes  # tells zipfile whether it needs 64-bit sizes
            with archive.open(entry, "w") as member:
                np.lib.format.write_array(member, array, (1, 0), allow_pickle=False)


class ArchiveReader:
    """Checks every size against the file's own before it allocates, and every checksum."""

    def __init__(self, file: BinaryIO) -> None:
        start = file.read(30 + len(DOCUMENT))
        self.size = file.seek(0, os.SEEK_END)
        if not start:
            raise ValueError("it is empty")
        try:
            self.archive = zipfile.ZipFile(file)
        except zipfile.BadZipFile:
            if start.startswith(b"PK") and DOCUMENT.encode().startswith(start[30:]):
                raise ValueError("it is cut short, or its end is overwritten") from None
            raise Foreign from None
        if DOCUMENT not in self.archive.namelist():
            raise Foreign
        entries = self.archive.infolist()
        if any(entry.compress_type != zipfile.ZIP_STORED for entry in entries):
            raise ValueError("its members are compressed, which those of a saved model are not")
        if sum(max(entry.file_size, entry.compress_size) for entry in entries) > self.size:
            raise ValueError("its members claim more bytes than the file has")

    def document(self) -> Any:
        return json.loads(self.archive.read(DOCUMENT))

    def arrays(self) -> list[np.ndarray]:
        return [self._array(f"{number}.npy") for number in range(len(self.archive.infolist()) - 1)]

    def _array(self, name: str) -> np.ndarray:
        if name not in self.archive.NameToInfo:
            raise KeyError(name)
        content = self.archive.read(name)
        member = io.BytesIO(content)
        if np.lib.format.read_magic(member) != (1, 0):
            raise ValueError(f"{name} is not in version 1.0 of numpy's format")
        shape, _, dtype = np.lib.format.read_array_header_1_0(member)
        if dtype not in DTYPES.values():
            raise ValueError(f"{name} holds values of type {dtype}")
        held = len(content) - member.tell()
        if math.prod(shape) * dtype.itemsize != held or not all(0 <= n <= self.size for n in shape):
            raise ValueError(f"{name} claims the shape {shape}, but holds {held:,} bytes")
        member.seek(0)
        return np.asarray(np.lib.format.read_array(member, allow_pickle=False))
