"""Processes that are killed, stopped or stalled, and jobs that pass their limits."""

import sys

import psutil
import pytest
from filelock import FileLock

from harness.processes import is_alive, wait_for
from tests.web.server.users import (
    PASSWORD,
    PROBE,
    RefusalError,
    User,
    fit_process,
    started_pids,
    warm_process,
)
from tests.workspace.samples import ENDLESS, SHORT

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")


def assert_all_end(processes):
    assert processes
    wait_for(lambda: not any(map(is_alive, processes)), "every process to end")


def test_a_killed_fit_runs_again_a_bounded_number_of_times(team):
    server = team.server(command=PROBE, job_attempts=2)
    user = User(server)
    analysis_id = user.start(ENDLESS)
    user.wait_for_sampling(analysis_id)
    for attempt in (1, 2):
        fit_process(server, analysis_id, attempt).kill()
    error = user.wait_until("failed", analysis_id)["error"]
    assert "tried 2 times and did not finish: its process was ended by SIGKILL" in error
    assert len(started_pids(server, analysis_id)) == 2
    assert user.call("posterior", analysis_id)["quick"]
    user.wait_until("done", user.start())


def test_a_killed_worker_leaves_no_orphan_and_another_takes_its_job(team, redis):
    worker = team.worker()
    user = User(team.server("--no-worker", command=PROBE, worker_timeout_seconds=2))
    analysis_id = user.start(ENDLESS)
    user.wait_for_sampling(analysis_id)
    children = worker.descendants()
    assert fit_process(worker, analysis_id) in children
    worker.kill()
    assert_all_end(children)
    assert "Its worker stopped" in user.wait_until("waiting", analysis_id)["phrase"]

    successor = team.worker(worker_timeout_seconds=2)
    assert is_alive(fit_process(successor, analysis_id))
    assert "crashed attempt=1: its worker stopped responding" in successor.log


def test_a_stalled_worker_that_wakes_leaves_the_finished_job_alone(team, redis):
    stalled = team.worker()
    user = User(team.server("--no-worker", command=PROBE))
    frozen = warm_process(stalled)
    frozen.suspend()
    analysis_id = user.start(SHORT)
    assert fit_process(stalled, analysis_id) == frozen
    with FileLock(team.home / "locks" / f"{analysis_id[:2]}.lock"):  # So that it holds none.
        stalled.handle.suspend()
        wait_for(lambda: stalled.handle.status() == psutil.STATUS_STOPPED, "the worker to stall")
    team.worker(worker_timeout_seconds=2)
    user.wait_until("done", analysis_id)
    result = user.call("posterior", analysis_id)

    frozen.resume()
    stalled.handle.resume()
    stalled.wait_for_log(rf"{analysis_id}\.fit stopped")
    assert_all_end([frozen])
    assert user.state(analysis_id)["status"] == "done"
    assert user.call("posterior", analysis_id) == result
    assert not result["quick"]


@pytest.mark.parametrize("ending", ["stop", "kill"])
def test_a_restart_loses_no_work_and_signs_nobody_out(team, ending):
    server = team.server(command=PROBE, password=PASSWORD)
    user = User(server, PASSWORD)
    finished = user.start()
    user.wait_until("done", finished)
    before = user.call("posterior", finished)
    warm_process(server).suspend()  # Its next job will run for ever.
    interrupted, waiting = user.start(), user.start()
    user.wait_until("running", interrupted)
    assert user.state(waiting)["place"] == 1

    children = server.descendants()
    if ending == "stop":
        assert server.stop() == 0
    else:
        server.kill()
    assert_all_end(children)

    server = team.server(command=PROBE, password=PASSWORD, worker_timeout_seconds=2)
    user.url = server.url
    assert user.call("posterior", finished) == before
    for each in (interrupted, waiting):
        user.wait_until("done", each)
        assert user.call("posterior", each) == before
    assert ("crashed attempt=1" in server.log) == (ending == "kill")
    wait_for(lambda: not any((team.home / "staging").iterdir()), "the scratch files to go")


def test_a_new_password_signs_everybody_out(team):
    old, new = (team.server("--no-worker", command=PROBE, password=p) for p in (PASSWORD, "new"))
    user = User(old, PASSWORD)
    assert user.call("analyses") == {}
    user.url = new.url
    with pytest.raises(RefusalError, match="401"):
        user.call("analyses")


@pytest.mark.parametrize(
    ("limit", "message"),
    [
        ({"job_seconds": 0.5}, "time limit of 0.5 seconds"),
        ({"job_memory_mb": 20}, "memory limit of 20 MB"),
    ],
    ids=["time", "memory"],
)
def test_a_fit_is_stopped_at_its_limit(team, limit, message):
    server = team.server(command=PROBE, **limit)
    user = User(server)
    process = warm_process(server)
    analysis_id = user.start(ENDLESS)
    assert message in user.wait_until("failed", analysis_id)["error"]
    assert started_pids(server, analysis_id) == [process.pid]
    assert not is_alive(process)
