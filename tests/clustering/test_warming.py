"""The first run after installing."""

import os
import shutil

from numba.core.caching import UserProvidedCacheLocator

from harness.processes import PROJCLUST, Process, wait_for
from projclust_dash.data import EXAMPLES
from tests.conftest import ROOT

LAST_NEEDED = "agreement_shares"
UNNEEDED = {"project_draws", "best_pairwise_partition", "own_features"}


def kernels_in(cache, suffix):
    return {path.name.split(".")[1] for path in cache.rglob(f"*.{suffix}")}


def fill(cache, but):
    """Copy in the checkout's compiled kernels, which would take a minute to compile again."""
    for kernel in ROOT.glob("projclust_dash/**/*.kernel"):
        module, name = kernel.name.split(".")[:2]
        source = kernel.parent.with_name(f"{module}.py")
        folder = cache / UserProvidedCacheLocator.get_suitable_cache_subpath(str(source))
        if name not in but:
            folder.mkdir(parents=True, exist_ok=True)
            shutil.copy(kernel, folder)


def test_kernels_compile_while_the_file_is_read_and_only_those_that_are_needed(tmp_path):
    cache, source = tmp_path / "cache", tmp_path / "waves.csv"
    source.write_bytes(EXAMPLES["synthetic"].csv())
    fill(cache, but={LAST_NEEDED, *UNNEEDED})
    held_up = (
        "import os, sys, time; from projclust_dash import cli; read = cli.running.read_data\n"
        "def slow(*arguments):\n"
        f"    while not os.path.exists({str(tmp_path / 'go')!r}): time.sleep(0.1)\n"
        "    return read(*arguments)\n"
        "cli.running.read_data = slow; sys.exit(cli.main())"
    )
    flags = ["run", source, "--auto", "--quick", "--band", "0-3", "--out", tmp_path / "out"]
    run = Process([PROJCLUST[0], "-c", held_up, *flags], os.environ | {"NUMBA_CACHE_DIR": cache})
    try:
        wait_for(lambda: LAST_NEEDED in kernels_in(cache, "kernel"), "a kernel, before reading")
    finally:
        (tmp_path / "go").touch()
    assert run.wait() == 0, run.log
    asked_for = kernels_in(cache, "lock")  # which is made before a kernel is loaded or compiled
    assert "fit_mixture" in asked_for
    assert not UNNEEDED & (asked_for | kernels_in(cache, "kernel"))
