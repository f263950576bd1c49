"""The life of a job, one step at a time, with the test playing the worker."""

import os
import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from harness.processes import wait_for
from projclust_dash.errors import InputError
from projclust_dash.model import fit, save_posterior
from projclust_dash.workspace import JobState, Workspace
from projclust_dash.workspace.jobs.claims import ClaimLostError, Claims
from projclust_dash.workspace.jobs.queue import Queue
from tests.workspace.samples import QUICK, SHORT, add_analysis


@pytest.fixture
def claims(workspace, settings):
    claims = Claims(workspace, settings)
    claims.announce()
    return claims


@pytest.fixture
def submitted(workspace, jobs):
    analysis_id = add_analysis(workspace)
    jobs.submit(analysis_id)
    return analysis_id


def silence(workspace, analysis_id):
    os.utime(workspace.path(analysis_id) / "fit-job.json", (0, 0))


def test_waiting_jobs_move_up_the_queue(workspace, jobs, claims):
    line = [add_analysis(workspace) for _ in range(4)]
    assert jobs.state(line[0]) is None
    for analysis_id in line:
        jobs.submit(analysis_id)
    assert [jobs.state(each).place for each in line] == [1, 2, 3, 4]
    assert jobs.state(line[2]).phrase == "Number 3 in the queue"
    jobs.cancel(line[0])
    workspace.remove(line[1])
    assert claims.take().job.analysis_id == line[2]
    assert jobs.state(line[3]) == JobState("waiting", phrase="Next in the queue", place=1)


def test_a_job_with_no_worker_says_so(jobs, submitted):
    assert "No worker is running" in jobs.state(submitted).phrase


def test_progress_reaches_the_page(jobs, claims, submitted):
    claims.report(claims.take(), 0.4, "Sampling")
    assert jobs.state(submitted) == JobState("running", 0.4, "Sampling")


def test_repeated_submissions_and_messages_give_one_claim(workspace, settings, jobs, submitted):
    jobs.submit(submitted)
    queue = Queue(workspace.folder, None)
    (message,) = queue.messages()
    for text in (message, message, "", "../x.fit.0"):
        queue.put(text)
    with ThreadPoolExecutor(4) as pool:
        taken = pool.map(lambda _: Claims(workspace, settings).take(), range(4))
    assert [claim.job.analysis_id for claim in taken if claim] == [submitted]


@pytest.mark.parametrize("event", ["cancelled", "cancelled and run again", "presumed dead"])
def test_a_lapsed_claim_cannot_save_a_result(workspace, jobs, claims, submitted, tmp_path, event):
    claim = claims.take()
    if event == "presumed dead":
        silence(workspace, submitted)
        claims.recover()
    else:
        jobs.cancel(submitted)
    if event != "cancelled":
        jobs.submit(submitted)
        assert claims.take().ticket != claim.ticket
    (tmp_path / "late").write_bytes(b"late")
    with pytest.raises(ClaimLostError):
        claims.publish(claim, tmp_path / "late", "posterior.npz", last=True)
    assert workspace.posterior(submitted) is None


def test_a_job_whose_workers_keep_dying_fails(workspace, jobs, claims, submitted):
    for _ in range(3):
        assert claims.take()
        silence(workspace, submitted)
        assert jobs.state(submitted).status == "waiting"
        claims.recover()
    assert claims.take() is None
    assert "tried 3 times and did not finish: its worker stopped" in jobs.state(submitted).error


def test_unfinished_jobs_run_after_a_restore(workspace, settings, jobs, claims, tmp_path):
    running, waiting = add_analysis(workspace), add_analysis(workspace)
    for each in (running, waiting):
        jobs.submit(each)
    claims.take()
    silence(workspace, running)
    restored = replace(settings, home=tmp_path / "restored")
    shutil.copytree(settings.home / "analyses", restored.home / "analyses")
    shutil.copy(settings.home / "workspace.json", restored.home)

    worker = Claims(Workspace(restored), restored)
    worker.sweep()
    worker.recover()
    assert {worker.take().job.analysis_id for _ in range(2)} == {running, waiting}


@pytest.mark.parametrize(("options", "status"), [(QUICK, "done"), (SHORT, "waiting")])
def test_a_fit_runs_again_only_if_its_result_is_not_the_one_asked_for(
    workspace, jobs, claims, tmp_path, options, status
):
    analysis_id = add_analysis(workspace, options)
    jobs.submit(analysis_id)
    save_posterior(fit(workspace.dataset(analysis_id), QUICK), tmp_path / "quick")
    claims.publish(claims.take(), tmp_path / "quick", "posterior.npz", last=True)
    jobs.submit(analysis_id)
    assert jobs.state(analysis_id).status == status


def test_a_scan_of_the_quick_look_is_repeated_on_the_full_fit(workspace, jobs, claims, tmp_path):
    analysis_id = add_analysis(workspace, SHORT)
    jobs.submit(analysis_id)
    fitting = claims.take()
    for options in (QUICK, SHORT):
        save_posterior(fit(workspace.dataset(analysis_id), options), tmp_path / "result")
        claims.publish(fitting, tmp_path / "result", "posterior.npz", last=not options.quick)
        if options.quick:
            jobs.submit(analysis_id, "scan")
            scanning = claims.take()
    with pytest.raises(ClaimLostError):
        claims.report(scanning, 0.5, "Scanning")
    assert claims.take().job == scanning.job


def test_orderly_stops_do_not_count_as_crashes(jobs, claims, submitted):
    for _ in range(5):
        claims.give_back(claims.take())
    claims.crashed(claims.take(), "a reason")
    assert jobs.state(submitted).status == "waiting"


@pytest.mark.parametrize("damage", [os.remove, lambda path: path.write_bytes(b"rubbish" * 999)])
def test_a_lost_or_damaged_queue_file_is_rebuilt(settings, claims, submitted, damage):
    damage(settings.home / "queue.db")
    claim = wait_for(lambda: claims.recover() or claims.take(), "the job to be queued again")
    assert claim.job.analysis_id == submitted


@pytest.mark.parametrize("text", ["", "[]", '{"status": "lost"}', '{"queued": "soon"}'])
def test_a_damaged_job_record_fails_and_can_run_again(workspace, jobs, claims, submitted, text):
    (workspace.path(submitted) / "fit-job.json").write_text(text)
    assert "record of this fit is damaged" in jobs.state(submitted).error
    jobs.submit(submitted)
    assert claims.take().job.analysis_id == submitted


@pytest.mark.parametrize(
    ("kind", "message"),
    [("scan", "no fit to scan yet"), ("../fit", "one of these: fit, scan, comparison, test")],
)
def test_an_impossible_job_is_refused(jobs, submitted, kind, message):
    with pytest.raises(InputError, match=message):
        jobs.submit(submitted, kind)


def test_a_worker_never_takes_its_own_running_job_for_dead(workspace, jobs, claims, submitted):
    claim = claims.take()
    silence(workspace, submitted)
    claims.recover([claim])
    claims.report(claim, 0.5, "Sampling")
    assert jobs.state(submitted).status == "running" and claims.take() is None


def test_after_a_sleep_other_workers_get_time_to_beat(
    workspace, settings, claims, submitted, monkeypatch
):
    other, wall, steady = Claims(workspace, settings), time.time, time.monotonic
    assert claims.take()
    other.recover()
    monkeypatch.setattr(time, "time", lambda: wall() + 36_000)
    other.recover()
    assert other.take() is None
    monkeypatch.setattr(time, "monotonic", lambda: steady() + settings.worker_timeout_seconds + 1)
    other.recover()
    assert other.take().job.analysis_id == submitted


@pytest.mark.parametrize(
    "tail",
    [
        "?timeout=5",
        "?sockettimeout=5",
        "?db=x",
        "?decode_responses=1",
        "?ssl_ca_certs=a",
        "?protocol=9",
        "?retry=3",
        "one",
    ],
)
def test_a_redis_address_that_cannot_work_is_refused(workspace, settings, tail):
    with pytest.raises(InputError, match="PROJCLUST_QUEUE_URL") as refusal:
        Claims(workspace, replace(settings, queue_url=f"redis://:hunter2@127.0.0.1/{tail}"))
    assert "hunter2" not in str(refusal.value)
