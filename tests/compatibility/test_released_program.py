"""A program written against release dba09a5 still runs, and gets the same answers."""

import json
import re
import subprocess
import sys
from importlib import import_module

import pytest

from tests.conftest import ROOT

RUNS = ROOT / "tests" / "fixtures" / "runs-format-1"
ANSWERS = json.loads((RUNS / "answers.json").read_text())
NAMES = json.loads((RUNS / "names.json").read_text())


def assert_keeps(now, then, place):
    """A dictionary may have gained keys. Everything else must be as it was."""
    if isinstance(then, dict):
        assert set(then) <= set(now), place
        for key, value in then.items():
            assert_keeps(now[key], value, f"{place}/{key}")
    elif isinstance(then, list):
        assert len(now) == len(then), place
        for position, pair in enumerate(zip(now, then, strict=True)):
            assert_keeps(*pair, f"{place}/{position}")
    elif re.search("/(instability|kl_ratio|corrected)/", place):
        # Another processor breaks K-means's ties differently, and so moves these a little.
        assert now == pytest.approx(then, abs=0.02 if "corrected" in place else 0.002), place
    else:
        assert now == (pytest.approx(then, rel=1e-6) if isinstance(then, float) else then), place


@pytest.fixture(scope="module")
def answers(tmp_path_factory):
    command = [sys.executable, RUNS / "program.py", tmp_path_factory.mktemp("program")]
    return json.loads(subprocess.check_output(command, cwd=ROOT))


@pytest.mark.parametrize("part", ANSWERS)
def test_the_program_gets_the_same_answers(answers, part):
    assert_keeps(answers[part], ANSWERS[part], part)


@pytest.mark.parametrize("module", NAMES)
def test_every_name_still_imports_from_the_same_place(module):
    assert [name for name in NAMES[module] if not hasattr(import_module(module), name)] == []
