"""The cache of compiled kernels, on a copy of the package's top with two small kernels in it."""

import os
import shutil
import subprocess
import sys

import pytest

from projclust_dash.numerics.kernel_cache import FOLDERS_KEPT, PACKAGE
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
        PACKAGE / "numerics", folder / "numerics", ignore=shutil.ignore_patterns("__pycache__")
    )
    for name, text in {
        "__init__": "",
        "caller": CALLER,
        "callee": CALLEE,
        "constant": "STEP = 1",
    }.items():
        (folder / f"{name}.py").write_text(text)
    return folder


def start(package, before="", **variables):
    usual = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    home = {"HOME": str(package.parent / "home"), "XDG_CACHE_HOME": ""}
    command = [sys.executable, "-B", "-c", before + ASK]
    return subprocess.Popen(
        command, cwd=package.parent, env=usual | home | variables, stdout=subprocess.PIPE, text=True
    )


def ask(package, before="", **variables):
    """The kernel's answer, and whether it came from the disk."""
    return start(package, before, **variables).communicate()[0].split()


def test_a_change_to_anything_that_a_kernel_uses_compiles_it_again(package):
    assert [ask(package), ask(package)] == [["2", "0"], ["2", "1"]]
    (package / "callee.py").write_text(CALLEE.replace("x + STEP", "x + 2 * STEP"))
    assert ask(package) == ["3", "0"]
    (package / "constant.py").write_text("STEP = 5")
    assert ask(package) == ["11", "0"]


def test_another_processor_has_a_folder_of_its_own(package):
    other = "import numba, llvmlite.binding as b; b.get_host_cpu_name = lambda: 'generic';"
    assert [ask(package), ask(package, other), ask(package)] == [["2", "0"], ["2", "0"], ["2", "1"]]
    assert len(list(package.glob("__pycache__/kernels/*"))) == 2


def test_only_a_modules_newest_folders_are_kept(package):
    ask(package)
    (first,) = package.glob("__pycache__/kernels/*")
    older = [first.with_name(f"{first.name}{age}") for age in range(FOLDERS_KEPT)]
    another_modules = first.with_name("another")
    for age, folder in enumerate([*older, another_modules]):
        folder.mkdir()
        os.utime(folder, (100 - age, 100 - age))
    (package / "constant.py").write_text("STEP = 5")
    assert ask(package) == ["6", "0"]
    assert first.exists() and another_modules.exists()
    assert [folder for folder in older if folder.exists()] == older[: FOLDERS_KEPT - 2]


def test_two_processes_may_compile_at_once(package):
    both = [start(package), start(package)]
    assert [process.communicate()[0].split()[0] for process in both] == ["2", "2"]
    assert ask(package) == ["2", "1"]


def test_an_install_that_cannot_be_written_uses_the_users_cache(package):
    (package / "__pycache__").touch()  # a file in the folder's place stops even root
    assert [ask(package), ask(package)] == [["2", "0"], ["2", "1"]]
    (package / "constant.py").write_text("STEP = 5")
    assert ask(package) == ["6", "0"]


def test_with_nowhere_to_write_each_process_compiles(package):
    (package / "__pycache__").touch()
    (package.parent / "home").touch()
    assert [ask(package), ask(package)] == [["2", "0"], ["2", "0"]]


def test_numbas_own_setting_is_followed_and_left_as_it_was(package):
    cache = package.parent / "chosen"
    before = "import numba, projclust_dash.caller; print(numba.config.CACHE_DIR);"
    assert ask(package, before, NUMBA_CACHE_DIR=str(cache)) == [str(cache), "2", "0"]
    assert list(cache.rglob("*.nbc")) and not list(package.rglob("*.nbc"))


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
