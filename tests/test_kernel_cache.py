"""The cache of compiled kernels, on a copy of the package's top with two small kernels in it."""

import os
import shutil
import subprocess
import sys

import pytest

from projclust_dash.kernel_cache import PACKAGE

CALLER = """
from projclust_dash.callee import step
from projclust_dash.compiling import kernel

@kernel
def caller(x):
    return step(x)
"""
CALLEE = """
from projclust_dash.compiling import inner
from projclust_dash.constant import STEP

@inner
def step(x):
    return x + STEP
"""
ASK = "from projclust_dash.caller import caller as c; print(c(1), len(c.stats.cache_hits))"


@pytest.fixture
def package(tmp_path):
    folder = tmp_path / "projclust_dash"
    folder.mkdir()
    for name in ("compiling.py", "kernel_cache.py"):
        shutil.copy(PACKAGE / name, folder)
    for name, text in {
        "__init__": "",
        "caller": CALLER,
        "callee": CALLEE,
        "constant": "STEP = 1",
    }.items():
        (folder / f"{name}.py").write_text(text)
    return folder


def ask(package, before=""):
    """The kernel's answer, and whether it came from the disk."""
    variables = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-B", "-c", before + ASK]
    return subprocess.check_output(command, cwd=package.parent, env=variables, text=True).split()


def test_a_change_to_anything_that_a_kernel_uses_compiles_it_again(package):
    (package / "__pycache__").mkdir()
    (package / "__pycache__" / "caller.caller-5.py311.nbi").touch()
    assert [ask(package), ask(package)] == [["2", "0"], ["2", "1"]]
    (package / "callee.py").write_text(CALLEE.replace("x + STEP", "x + 2 * STEP"))
    assert ask(package) == ["3", "0"]
    (package / "constant.py").write_text("STEP = 5")
    assert ask(package) == ["11", "0"]
    kept = [path.suffix for path in (package / "__pycache__").iterdir() if path.suffix != ".lock"]
    assert kept == [".kernel"]


def test_a_damaged_cache_is_replaced(package):
    ask(package)
    (saved,) = package.rglob("*.kernel")
    content = bytearray(saved.read_bytes())
    content[500:600] = bytes(100)
    saved.write_bytes(content)
    assert [ask(package), ask(package)] == [["2", "0"], ["2", "1"]]


@pytest.mark.parametrize(
    "fault",
    [
        "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100));",
        "import shutil, projclust_dash.caller; folder = 'projclust_dash/__pycache__';"
        "shutil.rmtree(folder); open(folder, 'w');",
    ],
    ids=["full", "unwritable"],
)
def test_a_cache_that_cannot_be_written_is_passed_over(package, fault):
    assert ask(package, fault) == ["2", "0"]
    assert [path for path in package.glob("__pycache__/*") if path.suffix != ".lock"] == []
