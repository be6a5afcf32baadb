"""A researcher's own model, from a Python file that they name on the command line."""

import runpy
import sys
import traceback
from contextlib import redirect_stdout
from pathlib import Path

from perishlot.errors import InputError
from perishlot.models.base import BundledModel, Model


def load_model(path: str) -> Model:
    """Run the file and take the one `Model` that it defines."""
    if not Path(path).is_file():
        raise InputError(f"{path}: no such file. Check the path.")
    try:
        with redirect_stdout(sys.stderr):
            names = runpy.run_path(path)
    except Exception as error:
        raise failure_in(path, error) or InputError(f"{path}: {error}. Mend the file.") from None
    models = {
        value
        for value in names.values()
        if isinstance(value, Model) and not isinstance(value, BundledModel)
    }
    if len(models) != 1:
        raise InputError(f"{path}: it defines {len(models)} perishlot.Model objects. Define one.")
    return models.pop()


def failure_in(path: str, error: Exception) -> InputError | None:
    """The error as a fault of this file, if it was raised there."""
    lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == path]
    if not lines:
        return None
    return InputError(f"{path}, line {lines[-1]}: {type(error).__name__}: {error}")
