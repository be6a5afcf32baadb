"""Options that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from perishlot.errors import InputError, quote

if TYPE_CHECKING:
    from perishlot.models.scenario import Scenario

Source = Annotated[
    str,
    Argument(metavar="SCENARIO", help="A TOML or JSON file, or example-1, example-2 or dairy."),
]
ModelName = Annotated[
    str | None,
    Option(
        "--model",
        metavar="NAME",
        help="decay-cost, decay-profit, demand-profit or exact; or FILE.py, which is run, for "
        "the Model that it defines.",
    ),
]
Settings = Annotated[
    list[str] | None,
    Option(
        "--set", metavar="FIELD=VALUE", help="Override a field; no value removes it. Repeatable."
    ),
]
Constraints = Annotated[
    list[str] | None,
    Option("--constraint", metavar="TEXT", help='Such as "demand * period <= 0.8". Repeatable.'),
]
Method = Annotated[
    str | None, Option("--method", metavar="NAME", help="both (default), closed-form or nlp.")
]
Solver = Annotated[
    str | None,
    Option("--solver", metavar="NAME", help="A Pyomo solver, in place of the bundled IPOPT."),
]
Out = Annotated[
    Path | None,
    Option(
        "--out", metavar="TABLE", help="Write the table: .csv, .tsv, .xlsx, .jsonl or .parquet."
    ),
]
Report = Annotated[
    Path | None, Option("--report", metavar="PAGE.html", help="Write a page with plots.")
]
Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]


def changes(model: str | None, settings: list[str] | None) -> dict[str, Any]:
    from perishlot.data.model_files import load_model
    from perishlot.models.scenario import overridden

    chosen = {"model": load_model(model) if model.endswith(".py") else model} if model else {}
    fields: dict[str, Any] = dict(chosen)  # first, since it says which names are its parameters
    for setting in settings or ():
        name, equals, value = (part.strip() for part in setting.partition("="))
        if not equals:
            raise InputError(f"--set {quote(setting)}: write it as field=value, such as B=0.2.")
        fields = overridden(fields, {name: None if value.lower() in ("", "none") else value})
    return overridden(fields, chosen)


def scenario(
    source: str, model: str | None, settings: list[str] | None, constraints: list[str] | None = None
) -> "Scenario":
    from perishlot.data.scenario_files import resolve_scenario

    return resolve_scenario(source, changes(model, settings), constraints or [])


def check_outputs(out: Path | None, report: Path | None, *inputs: str | Path) -> None:
    from perishlot.data.output import check_destination
    from perishlot.data.table_formats import table_format

    if out:
        check_destination(out, *inputs)
        table_format(out)
    if report:
        check_destination(report, *inputs)
        if report.suffix.lower() not in (".html", ".htm"):
            raise InputError(f"{report}: a report's name must end in .html.")
