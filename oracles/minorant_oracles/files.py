"""The one way that readers reach files and turn them into text."""

import bz2
import codecs
import contextlib
import gzip
import io
import logging
import lzma
import math
import re
import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from pathlib import Path, PurePath
from typing import TypeVar

from minorant_oracles.errors import InputError
from minorant_oracles.stop import current_stop

PACKED_SUFFIX = r"(?:\.gz|\.bz2|\.xz)"  # a regular expression
MAX_FILE_BYTES = 1 << 30  # after decompression
PIECE_BYTES = 1 << 20  # fits a processor's cache
_MOST_LISTED = 100_000  # entries of a folder; a model's has far fewer
# A few hundredths of a second of parsing.
_ITEMS_A_LOOK = 4096

_Item = TypeVar("_Item")

_log = logging.getLogger("minorant.files")
# Western words have an accent here and there; other scripts' code pages give long runs.
_NOT_WESTERN = re.compile(rb"[\x80-\x9f\xa1-\xff]{4}")

_PACKINGS: tuple[tuple[str, bytes, Callable[[io.BytesIO], io.BufferedIOBase]], ...] = (
    ("gzip", rb"\x1f\x8b", lambda stream: gzip.GzipFile(fileobj=stream)),
    ("bzip2", rb"BZh[1-9](1AY&SY|\x17rE8P)", bz2.BZ2File),
    ("xz", rb"\xfd7zXZ\x00", lzma.LZMAFile),
)
# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Files(ABC):
    """A reader's view of the file system. The service gives one that holds only an upload."""

    @abstractmethod
    def content(self, name: str) -> bytes:
        """The bytes of a file, or an `InputError` that names it."""

    @abstractmethod
    def beside(self, name: str) -> list[str]:
        """The files in the same folder as `name`, sorted, as names that `content` takes."""

    @abstractmethod
    def inside(self, folder: str) -> list[str]:
        """The files in a folder and in those below it, sorted; none if it is no folder."""

    def text(self, name: str) -> str:
        return decode(self.content(name), name)

    def pieces(self, name: str) -> Iterator[bytes]:
        """What `text` gives, as UTF-8, in pieces of whole lines.

        All but the last have about `PIECE_BYTES` or more. ASCII is never unpacked all at once.
        """
        done = 0
        with _unpacked(self.content(name), name) as file:
            for piece in _whole_lines(file, name):
                if not piece.isascii() or b"\0" in piece or b"\x1a" in piece:
                    break  # only the whole file can tell its encoding
                if b"\r" in piece:
                    piece = piece.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
                done += len(piece)
                yield piece
            else:
                return
        rest = io.BytesIO(self.text(name).encode())
        rest.seek(done)
        yield from _whole_lines(rest, name)

    def head(self, name: str) -> str:
        """The first of the `pieces`, which is enough to tell what kind of file it is."""
        return next(self.pieces(name), b"").decode()

    def relative(self, name: str, reference: str) -> str:
        """The name of the file that the file `name` refers to as `reference`.

        A reference written on Windows may have backslashes, and another letter case.
        """
        wanted = str(PurePath(name).parent / reference.replace("\\", "/"))
        with contextlib.suppress(InputError):
            self.content(wanted)
            return wanted
        spelling = re.compile(f"{re.escape(wanted.casefold())}{PACKED_SUFFIX}?")
        alike = [other for other in self.beside(wanted) if spelling.fullmatch(other.casefold())]
        return alike[0] if len(alike) == 1 else wanted


class LocalFiles(Files):
    """The real file system. `opened` remembers what was read, which is what a job uploads."""

    def __init__(self) -> None:
        self.opened: dict[str, bytes] = {}

    def content(self, name: str) -> bytes:
        if name not in self.opened:
            try:
                with Path(name).open("rb") as file:
                    _check_size(Path(name).stat().st_size, name)
                    self.opened[name] = _read_to_limit(file, name)
            except OSError as error:
                raise InputError(error.strerror or str(error), name) from error
        return self.opened[name]

    def beside(self, name: str) -> list[str]:
        try:
            return sorted(str(path) for path in Path(name).parent.iterdir() if path.is_file())
        except OSError:
            return []

    def inside(self, folder: str) -> list[str]:
        below = islice(Path(folder).rglob("*"), _MOST_LISTED)
        return sorted(str(path) for path in stoppable(below) if path.is_file())


class UploadedFiles(Files):
    def __init__(self, contents: dict[str, bytes]) -> None:
        self._contents = contents

    def content(self, name: str) -> bytes:
        if name not in self._contents:
            raise InputError("no such file in the upload", name)
        return self._contents[name]

    def beside(self, name: str) -> list[str]:
        folder = PurePath(name).parent
        return sorted(other for other in self._contents if PurePath(other).parent == folder)

    def inside(self, folder: str) -> list[str]:
        return sorted(name for name in self._contents if PurePath(folder) in PurePath(name).parents)


def decode(data: bytes, name: str) -> str:
    """Text with `\\n` line ends, from UTF-8, UTF-16, UTF-32 or Latin-1, packed or not."""
    with _unpacked(data, name) as file:
        data = _read_to_limit(file, name)
    text = _decode_plain(data, name)
    if (at := text.find("\0")) >= 0:
        cause = "this is not a text file: it holds a NUL byte"
        if data.startswith(b"PK"):
            cause = "this is a workbook or a zip archive; save it as CSV, or unpack it"
        raise InputError(cause, name, 1 + text.count("\n", 0, at))
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\xa0", " ").rstrip("\x1a")


def plain_name(name: str) -> PurePath:
    """A file's name for comparing: without its folder or a suffix such as .gz, in lower case."""
    return PurePath(re.sub(f"{PACKED_SUFFIX}$", "", PurePath(name).name.lower()))


def stoppable(items: Iterable[_Item]) -> Iterator[_Item]:
    """The items of a long loop, which raises `Stopped` once the run's stop is due."""
    stop = current_stop()
    for count, item in enumerate(items, 1):
        if count % _ITEMS_A_LOOK == 0:
            stop.check()
        yield item


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    return stoppable(enumerate(text.split("\n"), 1))


def parse_number(word: str, name: str, line: int, *, infinite: bool = False) -> float:
    """A number as data files write it, Fortran's `1.5D+03` included. NaN is refused."""
    try:
        value = float(word)
    except ValueError:
        try:
            value = float(word.lower().replace("d", "e").replace("\N{MINUS SIGN}", "-"))
        except ValueError:
            value = math.nan
    if math.isnan(value) or "_" in word or (math.isinf(value) and not infinite):
        raise InputError(f"expected a finite number, found {word[:40]!r}", name, line)
    return value


@contextlib.contextmanager
def _unpacked(data: bytes, name: str) -> Iterator[io.BufferedIOBase]:
    for packing, mark, unpacked in _PACKINGS:
        if re.match(mark, data):
            try:
                yield unpacked(io.BytesIO(data))
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                cause = f"the {packing} data is damaged or cut short ({error})"
                raise InputError(cause, name) from error
            return
    yield io.BytesIO(data)


def _decode_plain(data: bytes, name: str) -> str:
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    head = data[:200]
    if encoding is None and head.count(0) > len(head) // 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is not None:
            raise InputError(f"the text is not valid {encoding}: {error.reason}", name) from error
    if found := _NOT_WESTERN.search(data):
        _log.warning(
            "%s, line %d: the text is not UTF-8 and was read as Western European, so names "
            "in another script are garbled; save the file as UTF-8",
            *(name, 1 + data.count(b"\n", 0, found.start())),
        )
    try:
        return data.decode("cp1252")
    except UnicodeDecodeError:
        return data.decode("latin-1")


def _read_to_limit(file: io.BufferedIOBase, name: str) -> bytes:
    chunks, size = list[bytes](), 0
    while chunk := file.read(1 << 24):
        if chunks:
            current_stop().check()
        size += len(chunk)
        _check_size(size, name)
        chunks.append(chunk)
    return b"".join(chunks)


def _whole_lines(file: io.BufferedIOBase, name: str) -> Iterator[bytes]:
    size = 0
    while piece := file.read(PIECE_BYTES) + file.readline(MAX_FILE_BYTES):
        if size:
            current_stop().check()
        size += len(piece)
        _check_size(size, name)
        yield piece


def _check_size(size: int, name: str) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(f"the file is larger than the limit of {MAX_FILE_BYTES >> 20} MiB", name)
