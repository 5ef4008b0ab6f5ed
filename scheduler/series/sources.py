"""Lists and loads the data files at a path, which may be a file, a folder or a zip archive."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from scheduler.errors import BadInputError
from scheduler.textfiles import read_bytes

LIMIT_MB = 500
MAX_FILES = 20_000
MAX_COMPRESSION_RATIO = 200
_RATIO_APPLIES_ABOVE_MB = 20
_MAX_ZIP_DEPTH = 2
_DATA_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xml", ".xlsx", ".xlsm", ".xls", ".ods", ".zip")
# A folder of tables often has such a file with metadata, so these count only where there is no other data file.
_OTHER_SUFFIXES = (".json", ".jsonl", ".prt", ".out")
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, RuntimeError, OverflowError)


@dataclass(frozen=True, eq=False)
class SourceFile:
    """The content of one file, from the disk, an archive or the network."""

    name: str
    """Its path or URL, for messages."""
    content: bytes

    @classmethod
    def at(cls, path: Path) -> "SourceFile":
        """Load a file from the disk, unless it is larger than LIMIT_MB."""
        return cls(name=str(path), content=read_bytes(path, LIMIT_MB))

    @property
    def is_zip(self) -> bool:
        """Whether the content is a zip archive. An xlsx workbook is one too."""
        return self.content.startswith((b"PK\x03\x04", b"PK\x05\x06"))

    @property
    def date_in_name(self) -> date | None:
        """The date in the file's name, if the name contains exactly one."""
        dates = re.findall(r"(?<!\d)(20\d\d)[-_.]?(\d\d)[-_.]?(\d\d)(?!\d)", Path(self.name).name)
        if len(dates) != 1:
            return None
        try:
            return date(*map(int, dates[0]))
        except ValueError:
            return None


class Archive:
    """A zip archive whose unpacked size is checked before any of it is unpacked."""

    def __init__(self, source: SourceFile) -> None:
        self._name = source.name
        try:
            self._zip = zipfile.ZipFile(io.BytesIO(source.content))
        except _ZIP_ERRORS:
            raise BadInputError(f"{source.name}: this zip or workbook is damaged; download or save it again") from None
        entries = self._zip.infolist()
        self.names = sorted(self._zip.namelist())
        size = sum(entry.file_size for entry in entries)
        if size > min(LIMIT_MB * 1e6, max(_RATIO_APPLIES_ABOVE_MB * 1e6, MAX_COMPRESSION_RATIO * len(source.content))):
            raise BadInputError(
                f"{source.name}: it unpacks to {size / 1e6:,.0f} MB, but the limits are {LIMIT_MB} MB and "
                f"{MAX_COMPRESSION_RATIO} times its packed size; unpack it first, or save the data as CSV"
            )
        if len(entries) > MAX_FILES:
            raise BadInputError(f"{source.name}: it contains more than the limit of {MAX_FILES:,} files")
        # With other compression methods, zipfile does not stop at the size that the archive declares.
        if any(entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for entry in entries):
            raise BadInputError(f"{source.name}: its compression method is not supported; unpack it first")

    @property
    def is_workbook(self) -> bool:
        """Whether the archive is an Office or OpenDocument file, and not a collection of files."""
        return "[Content_Types].xml" in self.names or "mimetype" in self.names

    def read(self, name: str) -> SourceFile:
        """Unpack one file of the archive into memory."""
        try:
            with self._zip.open(name) as member:
                content = member.read(self._zip.getinfo(name).file_size + 1)
        except _ZIP_ERRORS:
            raise BadInputError(
                f"{self._name}: the file {name} in this archive is damaged, or needs a password"
            ) from None
        return SourceFile(name=f"{self._name}/{name}", content=content)


def sources_at(path: Path) -> Iterator[SourceFile]:
    """Yield each data file at a path, unpacking zip archives. A `*` in the file name selects files of a folder."""
    count = 0
    size = 0
    for file in _list_files(path):
        for source in _unpack(SourceFile.at(file), depth=0):
            count += 1
            size += len(source.content)
            _require_within_limits(path, count, size)
            yield source
    if not count:
        raise BadInputError(
            f"{path}: it contains no file whose name ends in .csv, .tsv, .txt, .xlsx, .xml, .json or .zip"
        )


def _list_files(path: Path) -> list[Path]:
    try:
        if path.is_dir():
            entries = path.iterdir()
        elif "*" in path.name and not path.exists():
            entries = path.parent.glob(re.sub(r"\*+", "*", path.name))
        else:
            return [path]
        files = list(map(Path, _data_files(str(entry) for entry in sorted(entries) if not entry.is_dir())))
        _require_within_limits(path, len(files), sum(file.stat().st_size for file in files))
    except OSError as error:
        raise BadInputError(f"{error.filename or path}: cannot read it: {error.strerror}") from None
    return files


def _require_within_limits(path: Path, count: int, size: int) -> None:
    if count > MAX_FILES or size > LIMIT_MB * 1e6:
        raise BadInputError(f"{path}: it contains more than the limit of {MAX_FILES:,} files or {LIMIT_MB} MB")


def _data_files(paths: Iterable[str]) -> list[str]:
    """Return the files that may hold data. Hidden files, READMEs and the lock files of open workbooks do not."""
    visible = [path for path in paths if not Path(path).name.lower().startswith((".", "~$", "readme"))]
    tables = [path for path in visible if path.lower().endswith(_DATA_SUFFIXES)]
    return tables or [path for path in visible if path.lower().endswith(_OTHER_SUFFIXES)]


def _unpack(source: SourceFile, depth: int) -> Iterator[SourceFile]:
    archive = Archive(source) if source.is_zip else None
    if archive is None or archive.is_workbook:
        yield source
        return
    if depth == _MAX_ZIP_DEPTH:
        raise BadInputError(f"{source.name}: zip archives may be nested only {_MAX_ZIP_DEPTH} deep; unpack it first")
    for name in _data_files(archive.names):
        yield from _unpack(archive.read(name), depth + 1)
