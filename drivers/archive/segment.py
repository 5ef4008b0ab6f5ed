"""One archive file: consecutive rows of the table "readings" or "commands", as a compressed NumPy .npz file."""

import io
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

FORMAT = 1
SegmentColumns = Mapping[str, NDArray[Any]]
"""The columns of some rows, by name. A missing number is NaN, and the column "quality" holds Python strings."""

_FIXED_COLUMNS = ("id", "time", "written")
_POINT_PREFIX = "value_"


def encode_segment(columns: SegmentColumns) -> bytes:
    """Return the content of the file for these rows."""
    arrays: dict[str, Any] = {name: columns[name] for name in _FIXED_COLUMNS if name in columns}
    if "quality" in columns:
        texts, arrays["quality"] = np.unique(columns["quality"], return_inverse=True)
        arrays["quality_texts"] = texts.astype(str)
    points = [name for name in columns if name not in arrays]
    for number, name in enumerate(points):
        with np.errstate(over="ignore"):
            narrow = columns[name].astype(np.float32)
        is_exact = np.array_equal(narrow, columns[name], equal_nan=True)
        arrays[f"{_POINT_PREFIX}{number}"] = narrow if is_exact else columns[name]
    content = io.BytesIO()
    np.savez_compressed(content, format=FORMAT, points=np.array(points, dtype=str), **arrays)
    return content.getvalue()


class Segment:
    """An open archive file. It unpacks only the columns that are asked for."""

    def __init__(self, arrays: Any) -> None:
        self._arrays = arrays
        self.points: list[str] = arrays["points"].tolist()
        # SQLite ignores the case of a column's name, so an edit of the plant file may have changed it.
        self._keys = {name.lower(): f"{_POINT_PREFIX}{number}" for number, name in enumerate(self.points)}

    def column(self, name: str) -> NDArray[Any]:
        """Return a column. A point that was added to the journal later is NaN."""
        arrays = self._arrays
        if name == "quality":
            return np.asarray(arrays["quality_texts"].astype(object)[arrays["quality"]])
        if name in _FIXED_COLUMNS:
            return np.asarray(arrays[name])
        if name.lower() in self._keys:
            return np.asarray(arrays[self._keys[name.lower()]], dtype=np.float64)
        return np.full(len(arrays["id"]), np.nan)

    def qualities(self) -> tuple[list[str], NDArray[np.intp]]:
        """Return the different texts of the column "quality", and the index of each row's text."""
        return self._arrays["quality_texts"].tolist(), self._arrays["quality"]


@contextmanager
def open_segment(path: Path) -> Iterator[Segment]:
    """Yield the file's rows. Raise ValueError with a message for the user if it is missing or damaged."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            version = int(arrays["format"])
            if version <= FORMAT:
                yield Segment(arrays)
                return
    except OSError as error:
        raise ValueError(f"its archive file {path} cannot be read: {error.strerror}; put that file back") from None
    except (ValueError, KeyError, EOFError, TypeError, RuntimeError, zipfile.BadZipFile, zlib.error):
        raise ValueError(f"its archive file {path} is damaged; restore that file from a backup") from None
    raise ValueError(f"its archive file {path} has format {version}, and this version reads {FORMAT}; upgrade Portici")
