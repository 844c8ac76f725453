"""The files of a record as they were delivered: one by one, in a folder or in a zip, and perhaps packed by gzip."""

import glob
import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePosixPath

from namiyoke.errors import CaseError
from namiyoke.files import sheets
from namiyoke.files.text import reading, unpacked

MOST_ROWS = 3_000_000
MOST_FILES = 20_000
_DEEPEST = 3  # zips within zips
_PAPERS = re.compile(
    r"(?i)\.(md|rst|pdf|docx?|rtf|html?|xml|json|toml|ya?ml|ini|log|png|jpe?g|gif|svg|py|r|m|sh|bat|ipynb|md5|sha\d*)$"
    r"|^(read_?me|licen[cs]e|copying|copyright|terms|metadata|manifest|citation|disclaimer)"
)
"""The names of what comes with a record and is no part of it."""
_LITTER = re.compile(r"(?i)\.[^.].*|~\$.*|__macosx|thumbs\.db|desktop\.ini")


class Delivery:
    """Gives each file's name and content in turn, and holds their sum to the limits."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self.passed_over: list[str] = []
        """The files of a folder or a zip whose names show that they hold no readings."""
        self._paths = sorted({path for given in paths for path in self._files_of(given)})
        self._bytes, self._rows, self._count = 0, 0, 0
        self.has_many = len(self._paths) > 1
        """Whether there is more than one file. For a zip, it is known once that has been opened."""
        size = 0
        for path in self._paths:
            with reading(path):
                size += path.stat().st_size
            if size > sheets.LARGEST_TABLE:
                raise self._too_large(str(path))

    def __iter__(self) -> Iterator[tuple[str, bytes]]:
        for path in self._paths:
            with reading(path), path.open("rb") as file:
                data = unpacked(file, self._room() + 1)
            yield from self._contents(str(path), data, 0)

    @property
    def rows_left(self) -> int:
        """Of the limit."""
        return MOST_ROWS - self._rows

    def count_rows(self, source: str, rows: int) -> None:
        """Refuse rows that take the record past its limit."""
        self._rows += rows
        if self._rows > MOST_ROWS:
            raise CaseError(f"{source}: {self._with_others()}more than the limit of {MOST_ROWS:,} rows")

    def _files_of(self, path: Path) -> list[Path]:
        with reading(path):
            if path.is_dir():
                files = [item for item in path.rglob("*") if item.is_file()]
                found = [item for item in sorted(files) if self._may_hold_readings(item.relative_to(path).as_posix())]
                if not found:
                    raise CaseError(f"{path}: the folder has no file that could be a record")
                return found
            if not path.exists() and re.search(r"[*?]", str(path)):  # Windows' shells leave a pattern as it is
                return [found for name in glob.glob(str(path)) for found in self._files_of(Path(name))] or [path]
        return [path]

    def _may_hold_readings(self, name: str) -> bool:
        path = PurePosixPath(name)
        if any(map(_LITTER.fullmatch, path.parts)):
            return False
        if _PAPERS.search(path.name):
            self.passed_over.append(name)
            return False
        return True

    def _contents(self, source: str, data: bytes, depth: int) -> Iterator[tuple[str, bytes]]:
        if len(data) > self._room():
            raise self._too_large(source)
        if data[257:262] == b"ustar" or data.startswith((b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf", b"Rar!")):
            raise CaseError(f"{source}: only zip and gzip are unpacked; unpack this archive, and give its folder")
        if not data.startswith((sheets.ZIP, b"PK\x05\x06")):
            self._take(source, len(data))
            yield source, data
            return
        try:
            archive = zipfile.ZipFile(io.BytesIO(data))
        except (zipfile.BadZipFile, ValueError, NotImplementedError) as error:
            raise CaseError(f"{source}: not an .xlsx workbook or a zip that can be read ({error})") from None
        if "[Content_Types].xml" in archive.namelist():
            self._take(source, sum(entry.file_size for entry in archive.infolist()))
            yield source, data
        elif "mimetype" in archive.namelist():
            raise CaseError(f"{source}: an OpenDocument file; save it as .xlsx or as CSV")
        else:
            yield from self._members(source, archive, depth)

    def _members(self, source: str, archive: zipfile.ZipFile, depth: int) -> Iterator[tuple[str, bytes]]:
        entries = sorted(
            (entry for entry in archive.infolist() if not entry.is_dir()), key=lambda entry: entry.filename
        )
        entries = [entry for entry in entries if self._may_hold_readings(entry.filename)]
        if not entries or depth >= _DEEPEST:
            raise CaseError(f"{source}: the zip has no file that could be a record")
        if sum(entry.file_size for entry in entries) > self._room():
            raise self._too_large(source)
        self.has_many |= len(entries) > 1
        for entry in entries:
            name = f"{source}/{entry.filename}"
            if entry.flag_bits & 1:
                raise CaseError(f"{name}: is encrypted; unpack the zip with its password, and give the folder")
            with reading(name), archive.open(entry) as file:
                data = unpacked(file, self._room() + 1)
            yield from self._contents(name, data, depth + 1)

    def _take(self, source: str, size: int) -> None:
        if size > self._room():
            raise self._too_large(source)
        self._bytes, self._count = self._bytes + size, self._count + 1
        if self._count > MOST_FILES:
            raise CaseError(f"{source}: the record has more than the limit of {MOST_FILES:,} files")

    def _room(self) -> int:
        return sheets.LARGEST_TABLE - self._bytes

    def _too_large(self, source: str) -> CaseError:
        limit = f"{sheets.LARGEST_TABLE:,} bytes, unpacked"
        return CaseError(f"{source}: {self._with_others()}larger than the limit of {limit}")

    def _with_others(self) -> str:
        return "with the record's other files, " if self.has_many else ""
