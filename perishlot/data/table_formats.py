"""The table formats, by file name."""

from importlib.util import find_spec
from pathlib import Path

from perishlot.errors import InputError

FORMATS = {
    ".csv": "csv",
    ".txt": "csv",
    ".tsv": "tsv",
    ".tab": "tsv",
    ".xlsx": "xlsx",
    ".jsonl": "jsonl",
    ".ndjson": "jsonl",
    ".parquet": "parquet",
}
TYPESET = {".md": "md", ".tex": "tex"}  # which are only written


def is_table(source: str) -> bool:
    return Path(source).suffix.lower() in FORMATS


def table_format(path: Path) -> str:
    form = (FORMATS | TYPESET).get(path.suffix.lower())
    if form is None:
        raise InputError(
            f"{path}: a table's name must end in .csv, .tsv, .xlsx, .jsonl or .parquet; or, for "
            "output, .md or .tex."
        )
    if form == "parquet" and find_spec("pyarrow") is None:
        raise InputError(f'{path}: Parquet needs the extra "parquet" (`pip install pyarrow`).')
    return form
