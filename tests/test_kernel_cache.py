"""The cache of compiled kernels, on a copy of the package's top with two small kernels in it."""

import os
import shutil
import subprocess
import sys

import pytest

from projclust_dash.numerics.kernel_cache import PACKAGE
from tests.conftest import ROOT

CALLER = """
from projclust_dash.callee import step
from projclust_dash.numerics.compiling import kernel

@kernel
def caller(x):
    return step(x)
"""
CALLEE = """
from projclust_dash.numerics.compiling import inner
from projclust_dash.constant import STEP

@inner
def step(x):
    return x + STEP
"""
ASK = "from projclust_dash.caller import caller as c; print(c(1), len(c.stats.cache_hits))"


@pytest.fixture
def package(tmp_path):
    folder = tmp_path / "projclust_dash"
    shutil.copytree(
        PACKAGE / "numerics", folder / "numerics", ignore=shutil.ignore_patterns("*.pyc")
    )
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


@pytest.mark.parametrize(
    ("owner", "name"),
    [
        ("caching", "FunctionCache"),
        ("compiler_lock", "global_compiler_lock"),
        ("serialize", "dumps"),
    ],
)
def test_kernels_compile_plainly_if_numba_has_moved_a_name(package, owner, name):
    hidden_from_us = (
        f"from numba.core import {owner} as owner; kept = owner.{name}; del owner.{name};"
        f"import projclust_dash.caller; owner.{name} = kept;"
    )
    assert ask(package, hidden_from_us) == ["2", "0"]
    assert not list(package.rglob("*.kernel"))


def test_kernels_compile_plainly_if_numba_cannot_save_or_load_them(package):
    without = "from numba.core.caching import CompileResultCacheImpl as impl; impl.{} = None;"
    assert ask(package, without.format("reduce")) == ["2", "0"]
    assert not list(package.rglob("*.kernel"))
    assert ask(package) == ["2", "0"] and list(package.rglob("*.kernel"))
    assert ask(package, without.format("rebuild")) == ["2", "0"]


def test_with_the_jit_off_every_kernel_runs_as_python_and_agrees():
    code = (
        "import projclust_dash as pc; from projclust_dash.clustering import warming;"
        "from tests.simulated import made_up_posterior as made_up; warming.compile_kernels();"
        "compilers = warming.Compilers(); compilers.start(*warming.PARTS);"
        "found = pc.clustering.project(made_up(0, 'mixed', names='abc'), pc.model.Band(0, 1), 3);"
        "print(warming.kernels_ready(), compilers.busy, found.partition, f'{found.mean_kl:.6f}')"
    )
    plain, compiled = (
        subprocess.check_output(
            [sys.executable, "-c", code], cwd=ROOT, env=os.environ | {"NUMBA_DISABLE_JIT": off}
        )
        for off in "10"
    )
    assert plain == compiled and plain.startswith(b"True False [")
