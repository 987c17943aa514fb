"""Printing on a console, whose encoding may lack some of our characters."""

import codecs
import sys
import unicodedata
import warnings

_PLAINER = {"µ": "u", "×": "x", "−": "-", "─": "-", "≈": "~", "±": "+-", "…": "...", "→": "->"}
HANDLER = "cran-env"


def make_streams_safe() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors=HANDLER)


def word_warnings_plainly() -> None:
    """Each once, and without the line of Python that gave it."""
    shown: set[str] = set()

    def word(message: Warning | str, *_: object, **__: object) -> str:
        is_new = str(message) not in shown
        shown.add(str(message))
        return f"Warning: {message}\n" * is_new

    warnings.formatwarning = word


def printable_here(text: str) -> str:
    """The text, with a plainer stand-in for whatever standard output cannot encode."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, HANDLER).decode(encoding)


def _stand_in(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    letter = error.object[error.start]
    name = unicodedata.name(letter, "")
    greek = name.rpartition(" ")[2].lower() if name.startswith("GREEK") else None
    return _PLAINER.get(letter) or greek or ascii(letter)[1:-1], error.start + 1


codecs.register_error(HANDLER, _stand_in)
