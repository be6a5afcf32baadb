"""Files that appear whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from perishlot.errors import InputError


def check_destination(path: Path, *inputs: str | Path) -> None:
    """Fail before the work is done, not after."""
    if os.path.isdir(path):
        raise InputError(f"{path}: it is a folder. Give a file name.")
    if not os.path.isdir(path.parent):
        raise InputError(f"{path}: the folder {path.parent} does not exist. Create it first.")
    if os.path.exists(path) and not os.path.isfile(path):
        raise InputError(f"{path}: it is not an ordinary file. Give another name.")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"{path}: you may not write in its folder. Choose another.")
    if os.path.exists(path) and any(os.path.exists(i) and path.samefile(i) for i in inputs):
        raise InputError(f"{path}: it is the input, which is never overwritten. Give another name.")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft that becomes `path` if all goes well. The next run replaces one left by a kill."""
    draft = path.with_name(f".{path.name}.part")
    try:
        yield draft
        draft.replace(path)
    except OSError as error:
        raise InputError(
            f"{path}: it cannot be written ({error.strerror or error}). Close it if it is open, "
            "and check the space on the disk."
        ) from None
    finally:
        with suppress(OSError):
            draft.unlink()
