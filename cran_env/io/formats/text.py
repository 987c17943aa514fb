"""Bytes to text: the one place that knows of encodings and line ends."""

import codecs
import io
import re
import tomllib
import unicodedata
from collections.abc import Generator
from itertools import chain
from pathlib import Path
from typing import Any

from cran_env.errors import InputError
from cran_env.io.formats.block import naming
from cran_env.io.formats.limits import MAX_TEXT_BYTES
from cran_env.io.formats.packing import refuse_binary, stream_bytes

_FALLBACK = "cran_env.windows-1252"
# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060\x1a]")
_DECLARED = re.compile(rb"\s*<\?xml[^>]*encoding=[\"']((?:iso|windows|shift|euc|gb)[\w-]*)", re.I)


def read_text(path: str | Path, encoding: str | None = None) -> str:
    """A file's text with \\n for line ends, however it was encoded."""
    return "".join(stream_text(Path(path), MAX_TEXT_BYTES, encoding))


def stream_text(
    path: Path, max_bytes: int, encoding: str | None = None
) -> Generator[str, None, None]:
    """The same text in pieces. Bytes that do not fit the encoding are read as Windows-1252."""
    pieces = stream_bytes(path, max_bytes)
    head = next(pieces, b"")
    refuse_binary(head)
    try:
        encoding = _encoding(head, encoding)
        "".encode(encoding)  # refuses the codecs that are not for text, such as zlib
        decoder = codecs.getincrementaldecoder(encoding)(_FALLBACK)
        lines = io.IncrementalNewlineDecoder(decoder, translate=True)
        for piece in chain([head], pieces, [b""]):
            if "\0" in (text := lines.decode(piece, final=not piece)):
                raise InputError("it is not a text file: it holds zero bytes.")
            yield text.replace("\x1a", "") if text.isascii() else _INVISIBLE.sub("", text)
    except (LookupError, UnicodeError) as error:
        raise InputError(f"it cannot be decoded: {error}.") from None


def composed(text: str) -> str:
    """One spelling for an accented letter, which macOS writes as a letter and an accent."""
    return unicodedata.normalize("NFC", text)


def read_toml(path: str | Path) -> dict[str, Any]:
    """A TOML file's keys. A syntax error is reported with its line."""
    with naming(path):
        text = read_text(path)
        try:
            return tomllib.loads(text)
        except RecursionError:
            raise InputError("it is nested too deeply.") from None
        except ValueError as error:
            raise InputError(f"it is not valid TOML: {error}.{_advice(text, error)}") from None


def _encoding(head: bytes, given: str | None) -> str:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    if given:
        return given
    # Digits and Latin letters in UTF-16 have a zero in every other byte.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    declared = _DECLARED.match(head)
    return declared[1].decode() if declared else "utf-8"


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """Code pages agree on digits and separators, so a wrong one can only garble a name."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "backslashreplace"), error.end


codecs.register_error(_FALLBACK, _as_windows_1252)


def _advice(text: str, error: ValueError) -> str:
    """Quote the line at fault, and name the usual slip if it is there."""
    found = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(found[1]) - 1] if found else text.rstrip().rpartition("\n")[2]
    slips = {
        "[“”‘’]": " Use straight quotes.",
        r"\\": " Write a Windows path with / or in single quotes.",
        r"=\s*-?\d+,\d": " Write decimals with a point.",
        r"=\s*(True|False|TRUE|FALSE)": " Write true and false in lower case.",
        "[\u00a0\u2212]": " Retype its spaces and minus signs, which are not the plain ones.",
    }
    slip = next((advice for pattern, advice in slips.items() if re.search(pattern, line)), "")
    return f" The line is: {line.strip()[:100]}{' —' if slip else ''}{slip}"
