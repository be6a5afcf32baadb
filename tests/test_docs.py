"""The manual's code runs, and its links lead somewhere."""

import re
import runpy
from pathlib import Path
from typing import get_args

import pytest

import perishlot
from perishlot.notices import Code

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def python_in(page):
    return "\n".join(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL))


@pytest.mark.parametrize(
    "page", [page for page in PAGES if python_in(page)], ids=lambda page: page.name
)
def test_code_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("page.py").write_text(python_in(page), "utf-8")
    assert set(runpy.run_path("page.py")) & set(perishlot.__all__)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_public_name_is_documented():
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    assert [
        name for name in perishlot.__all__ if getattr(perishlot, name).__name__ not in manual
    ] == []


def test_every_test_that_a_page_cites_exists():
    cited = {
        name for page in PAGES for name in re.findall(r"`(test_\w+)`", page.read_text("utf-8"))
    }
    code = "".join(path.read_text("utf-8") for path in (ROOT / "tests").rglob("*.py"))
    assert cited
    assert [name for name in cited if f"def {name}(" not in code] == []


def test_every_warning_code_is_documented():
    page = (ROOT / "docs" / "results.md").read_text("utf-8")
    assert [code for code in get_args(Code) if f"`{code}`" not in page] == []


def test_the_readmes_output_is_todays(cli):
    shown = (ROOT / "README.md").read_text("utf-8").split("$ perishlot solve dairy")[1]
    words = shown.split("\n\n")[0].split()
    assert cli("solve", "dairy", "--method", "closed-form").out.split()[: len(words)] == words
