"""Writing a file so that a crash leaves the old content or the new, never a part."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4


def write_atomically(path: str | Path, data: bytes | str) -> None:
    """Replace the file at `path`, creating its folder. Text is written as UTF-8."""
    content = data.encode() if isinstance(data, str) else data
    target = Path(path).resolve()  # write through a symbolic link, not over it
    draft = target.with_name(f".{uuid4().hex}.tmp")
    try:
        with naming_write_errors(path):
            target.parent.mkdir(parents=True, exist_ok=True)
            with draft.open("xb") as stream:
                stream.write(content)
                stream.flush()
                os.fsync(stream.fileno())
            if target.is_file():
                shutil.copymode(target, draft)
            draft.replace(target)
    finally:
        with suppress(OSError):
            draft.unlink()


@contextmanager
def naming_write_errors(path: object) -> Iterator[None]:
    """The system's error names a draft, or on a full disk no file at all."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, f"Cannot write {path}: {error.strerror or error}") from None
