"""The first run after installing."""

import os

from harness.kernels import copy_kernels, kernel_name
from harness.processes import PROJCLUST, Process, wait_for
from projclust_dash.data import EXAMPLES

LAST_NEEDED = "agreement_shares"
UNNEEDED = {"project_draws", "best_pairwise_partition", "own_features"}


def kernels_in(cache):
    return set(map(kernel_name, cache.rglob("*.nbc")))


def test_kernels_compile_while_the_file_is_read_and_only_those_that_are_needed(tmp_path):
    cache, source = tmp_path / "cache", tmp_path / "waves.csv"
    source.write_bytes(EXAMPLES["synthetic"].csv())
    copy_kernels(cache, but={LAST_NEEDED, *UNNEEDED})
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
        wait_for(lambda: LAST_NEEDED in kernels_in(cache), "a kernel, before reading")
    finally:
        (tmp_path / "go").touch()
    assert run.wait() == 0, run.log
    assert not UNNEEDED & kernels_in(cache)
