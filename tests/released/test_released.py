"""Programs written against earlier releases keep working."""

import sys

import program_ed2a5d0
import pytest


@pytest.mark.parametrize("part", program_ed2a5d0.PARTS, ids=lambda part: part.__name__)
def test_a_program_for_ed2a5d0(part, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [])
    part()
