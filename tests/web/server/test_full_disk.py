"""A server on a real disk of a few megabytes, which the test fills.

The disk is mounted in the server's own namespace, so it needs no privilege and goes when the
server does. It holds the temporary files too, as a laptop's one disk would.
"""

import shutil
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest

from harness.processes import wait_for
from tests.conftest import require
from tests.web.server.users import PASSWORD, PROBE, RefusalError, User, warm_process
from tests.workspace.samples import csv

MOUNT = 'mount -t tmpfs -o size=8m small "$0" && TMPDIR="$0" PROJCLUST_CACHE_HOME="$0/c" exec "$@"'


def fill(path):
    with path.open("ab", buffering=0) as file, suppress(OSError):
        while True:
            file.write(bytes(4096))


def test_a_full_disk_is_explained_and_harms_nothing(team, tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    on_small_disk = ("unshare", "--map-root-user", "--mount", "sh", "-c", MOUNT, str(disk))
    possible = shutil.which("unshare") and subprocess.run([*on_small_disk, "true"]).returncode == 0
    require(possible, "a small disk needs Linux's user namespaces")
    server = team.server(command=(*on_small_disk, *PROBE), home=disk / "home", password=PASSWORD)
    user = User(server, PASSWORD)
    finished, unwanted = user.start(), user.start()
    for each in (finished, unwanted):
        user.wait_until("done", each)
    before = user.call("posterior", finished)
    frozen = warm_process(server)
    frozen.suspend()
    upload_id = user.upload(csv())
    running, waiting = user.start(), user.start()
    user.wait_until("running", running)

    filler = Path(f"/proc/{server.pid}/root{disk}/filler")
    fill(filler)
    assert "The disk is full" in user.state(waiting)["phrase"]
    for action in (
        lambda: user.upload(csv()),
        lambda: user.upload(bytes(2_000_000)),
        lambda: user.start(upload_id=upload_id),
        lambda: user.call("rename", finished, "New name"),
    ):
        with pytest.raises(RefusalError, match=r"507: Could not .*: the disk is full"):
            action()
    newcomer = User(server, PASSWORD)
    assert newcomer.http.get(server.url).ok
    assert newcomer.call("posterior", finished) == before
    assert newcomer.call("analyses")[finished]["name"] == "trial.csv"

    frozen.resume()
    assert "the disk is full" in user.wait_until("failed", running)["error"]
    fill(filler)
    newcomer.call("delete", unwanted)
    assert set(user.call("analyses")) == {finished, running, waiting}

    filler.unlink()
    wait_for(lambda: user.state(waiting)["status"] in ("done", "failed"), "the waiting fit")
    for each in (running, waiting):
        user.call("retry", each)
        user.wait_until("done", each)
        assert user.call("posterior", each) == before
