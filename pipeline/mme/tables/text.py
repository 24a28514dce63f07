"""The text of a table, whatever its encoding, and the cleaning of its cells."""

import codecs
import gzip
import re
import unicodedata
import zlib
from pathlib import Path

from mme.errors import MmeError, warn

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
"""A spreadsheet evaluates a cell that starts with one of these, unless an apostrophe comes first."""

_MOST_BYTES = 2**29
# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_SAVE_AS = "Save the table as 'CSV UTF-8'."
_NOT_TEXT = {
    (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"): "a spreadsheet workbook or a zip file",
    (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF"): "a NetCDF file",
    (b"version https://git-lfs",): "a Git LFS pointer",
}
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\u00ad\x1a"))
_HYPHENS = dict.fromkeys(map(ord, "\u2010\u2011\u2012\u2013\u2212"), "-")
_FULL_WIDTH = {code + 0xFEE0: chr(code) for code in range(0x21, 0x7F) if chr(code) not in ',;"|'}
_DEBRIS = re.compile(r"\x1b\[[\d;]*m|```\w*$", re.MULTILINE)
"""Terminal colours and Markdown fences, which come with pasted tables."""


def read_text(path: Path) -> str:
    """The whole file, with lines that end in ``\\n``."""
    text = _decode(path, _read_bytes(path)).rstrip("\0")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise MmeError(f"{path} is not text: line {line} holds a zero byte. {_SAVE_AS}")
    if not text.isascii() or "\x1a" in text:
        text = unicodedata.normalize("NFC", text).translate(_INVISIBLE | _HYPHENS | _FULL_WIDTH)
    return _DEBRIS.sub("", re.sub(r"\r+\n|\r", "\n", text))


def clean(cell: str) -> str:
    """A cell without its padding, or the wrapping that keeps it text in a spreadsheet."""
    cell = " ".join(cell.split())
    if cell.startswith("'") and cell.lstrip("'").startswith(FORMULA_STARTS):
        return cell[1:]
    if cell.startswith('="') and cell.endswith('"') and cell.count('"') == 2:
        return cell[2:-1]
    return cell


def _read_bytes(path: Path) -> bytes:
    if path.is_dir():
        raise MmeError(f"{path} is a folder, not a table. Give a CSV file.")
    try:
        with (gzip.open if path.suffix.lower() == ".gz" else open)(path, "rb") as file:
            data = file.read(_MOST_BYTES + 1)
    except FileNotFoundError:
        raise MmeError(f"{path} is missing. Check the path.") from None
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise MmeError(f"{path} cannot be read ({cause}). Check the file and its permissions.") from None
    if len(data) > _MOST_BYTES:
        raise MmeError(f"{path} holds more than {_MOST_BYTES >> 20} MB. Split it, or give NetCDF.")
    for starts, kind in _NOT_TEXT.items():
        if data.startswith(starts):
            raise MmeError(f"{path} is {kind}, not a text table. {_SAVE_AS}")
    return data


def _decode(path: Path, data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _unmarked(data)
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if encoding:
            raise MmeError(f"{path}, line {line}: the text is not valid {encoding}. {_SAVE_AS}") from None
    lines = [_decode_line(raw) for raw in data.split(b"\n")]
    # Digits and separators are the same in every code page, so only names can come out wrong.
    warn(
        f"{path} is not UTF-8 and was read as Windows-1252, so line {line} is "
        f"{lines[line - 1][:80].strip()!r}. If that is wrong, save the table as 'CSV UTF-8'."
    )
    return "\n".join(lines)


def _decode_line(raw: bytes) -> str:
    """Files joined end to end may differ in encoding, so each line has its own."""
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")


def _unmarked(data: bytes) -> str | None:
    """UTF-16 without a mark shows in the zero bytes of its digits."""
    even, odd = data[0:2000:2], data[1:2000:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None
