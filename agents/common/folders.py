"""Output folders that two runs cannot share by accident."""

import sys
from itertools import count
from pathlib import Path
from typing import IO

from cran_env.errors import InputError


def new_folder(parent: Path, name: str) -> Path:
    """Create `name`, or else `name_2` and so on. Two runs that start together get one each."""
    parent.mkdir(parents=True, exist_ok=True)
    for attempt in count(1):
        folder = parent / (name if attempt == 1 else f"{name}_{attempt}")
        try:
            folder.mkdir()
            break
        except FileExistsError:
            continue
    return folder


def lock_folder(stream: IO[bytes], folder: Path) -> None:
    """Hold `folder` until `stream`, a file in it, is closed or the process ends."""
    if sys.platform == "win32":
        return
    import fcntl

    try:
        fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise InputError(f"Another run is using {folder}.") from None
    except OSError:
        pass  # some network file systems have no locks
