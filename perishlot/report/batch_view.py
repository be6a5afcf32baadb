"""A batch's summary for the terminal."""

from pathlib import Path

from rich.console import Group, RenderableType

from perishlot.batch_files import Summary
from perishlot.report.terminal import bullets, heading, pairs, section


def view(summary: Summary, out: Path) -> Group:
    style = "bold green" if summary.all_answered else "bold red"
    checks = [f"The methods agree on {summary.agreed:,} rows."]
    if summary.disagreed:
        checks.append(f"THE METHODS DISAGREE on {summary.disagreed:,} rows: see the column agree.")
    elif not summary.agreed:
        checks = ["No row was cross-checked."]
    if summary.with_warnings:
        checks.append(f"{summary.with_warnings:,} answers have a warning in the column message.")
    parts: list[RenderableType] = [
        heading(f"{summary.statuses.total():,} rows written to {out}", style),
        pairs((status, f"{count:,}") for status, count in summary.statuses.most_common()),
        section("How they were checked", bullets(checks)),
    ]
    if summary.first_problems:
        parts.append(section("The first rows that need a look", bullets(summary.first_problems)))
    return Group(*parts)
