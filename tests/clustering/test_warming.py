"""The first run after installing."""

import os

from harness.processes import PROJCLUST, Process, wait_for
from projclust_dash.data import EXAMPLES


def test_kernels_compile_while_the_file_is_read_and_only_those_that_are_needed(tmp_path):
    cache, source = tmp_path / "cache", tmp_path / "waves.csv"
    source.write_bytes(EXAMPLES["synthetic"].csv())
    held_up = (
        "import os, sys, time; from projclust_dash import cli; read = cli.analysis.read_data\n"
        "def slow(*arguments):\n"
        f"    while not os.path.exists({str(tmp_path / 'go')!r}): time.sleep(0.1)\n"
        "    return read(*arguments)\n"
        "cli.analysis.read_data = slow; sys.exit(cli.main())"
    )
    flags = ["run", source, "--auto", "--quick", "--band", "0-3", "--out", tmp_path / "out"]
    run = Process([PROJCLUST[0], "-c", held_up, *flags], os.environ | {"NUMBA_CACHE_DIR": cache})
    try:
        wait_for(lambda: list(cache.rglob("*.kernel")), "a kernel, before the file is read")
    finally:
        (tmp_path / "go").touch()
    assert run.wait() == 0, run.log
    compiled = {path.name.split(".")[1] for path in cache.rglob("*.kernel")}
    assert "fit_mixture" in compiled
    assert not compiled & {"project_draws", "best_pairwise_partition", "own_features"}
