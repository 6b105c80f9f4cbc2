"""The one place that opens users' files and decodes their text."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

from ..errors import SpecError

Stream: TypeAlias = "io.BufferedReader[io.FileIO]"

MAX_FILE_BYTES = 16 << 20
MAX_LINE_LENGTH = 1 << 20

_SNIFF_BYTES = 1 << 16
# The UTF-32 mark starts with the UTF-16 one, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_WIDE_ENCODINGS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")
_PLAIN = re.compile("[\t\n\r -~]")
_MARK, _DOS_END = "\ufeff", "\x1a"


@contextmanager
def opened(path: Path) -> Iterator[Stream]:
    """Open a user's file for reading, or say why that cannot be done."""
    try:
        if path.is_dir():
            raise SpecError(f"{path} is a folder; name a file")
        stream = io.BufferedReader(io.FileIO(path), _SNIFF_BYTES)
    except FileNotFoundError:
        raise SpecError(f"{path} does not exist; check the name and the folder") from None
    except OSError as error:
        raise SpecError(f"{path} cannot be read: {error.strerror}") from None
    except SpecError:
        raise
    except ValueError:
        raise SpecError(f"{str(path)!r} is not a possible file name") from None
    with stream:
        yield stream


def read_bytes(path: Path) -> bytes:
    """Return the whole of a file of up to `MAX_FILE_BYTES`."""
    with opened(path) as stream:
        data = stream.read(MAX_FILE_BYTES + 1)
    if len(data) > MAX_FILE_BYTES:
        raise SpecError(f"{path} is over the limit of {MAX_FILE_BYTES >> 20} MiB; is it the right file?")
    return data


def read_text(path: Path) -> str:
    """Return a file's text, in whichever usual encoding it has, with every line ended by a line feed."""
    return decode(read_bytes(path), path)


def read_source(path: Path) -> str:
    """Return Verilog or VHDL. A lone carriage return is kept, since not every tool ends a comment there."""
    return decode(read_bytes(path), path, newline="").replace("\r\n", "\n")


def decode(data: bytes, path: Path, newline: str | None = None) -> str:
    """Return the text of a file whose bytes are already read."""
    stream = io.TextIOWrapper(io.BytesIO(data), _encoding(data, path), errors="replace", newline=newline)
    return stream.read().lstrip(_MARK).rstrip(_DOS_END)


def text_blocks(raw: Stream, path: Path, size: int) -> Iterator[str]:
    """Yield an open file of any length as whole lines, about `size` characters at a time."""
    encoding = _encoding(raw.peek(_SNIFF_BYTES), path, whole=False)
    with io.TextIOWrapper(raw, encoding, errors="replace") as stream:
        while block := stream.read(size):
            rest = stream.readline(MAX_LINE_LENGTH)
            if len(rest) == MAX_LINE_LENGTH:
                raise SpecError(f"{path} has a line over {MAX_LINE_LENGTH} long; put one sample a line")
            yield (block + rest).lstrip(_MARK).rstrip(_DOS_END).removesuffix("\n") + "\n"


def _encoding(data: bytes, path: Path, *, whole: bool = True) -> str:
    """Name the encoding of a file, or of the start of one, and refuse what is not text."""
    head = data[:_SNIFF_BYTES]
    encoding = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
    if encoding is None and b"\0" in head:
        encoding = next((name for name in _WIDE_ENCODINGS if _is_mostly_ascii(head, name)), None)
    if encoding is None:
        try:
            codecs.getincrementaldecoder("utf-8")().decode(data, final=whole)
            encoding = "utf-8"
        except UnicodeDecodeError:
            encoding = "cp1252"
    if head.startswith(_WORKBOOK_SIGNATURES):
        raise SpecError(f"{path} is a workbook or an archive, not text; save the sheet as CSV")
    if _CONTROL.search(head.decode(encoding, errors="replace")):
        raise SpecError(f"{path} is a binary file, where text was expected; is it the right file?")
    return encoding


def _is_mostly_ascii(head: bytes, encoding: str) -> bool:
    text = head.decode(encoding, errors="replace")
    return 2 * len(_PLAIN.findall(text)) > len(text)
