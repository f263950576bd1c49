"""Two web processes and two workers, on one workspace and a real Redis."""

import os
import re
import shutil
from concurrent.futures import ThreadPoolExecutor
from copy import copy

import pytest

from harness.processes import REDIS_SERVER, Deployment, is_alive, wait_for
from tests.conftest import require
from tests.web.server.users import PASSWORD, PROBE, RefusalError, User, fit_process, started_pids
from tests.workspace.samples import ENDLESS, SHORT, csv


class Site:
    """Ada uses one web process and Bo the other."""

    def __init__(self, team):
        self.team = team
        self.redis = team.redis()
        self.workers = [team.worker() for _ in range(2)]
        first, second = (team.server("--no-worker", command=PROBE) for _ in range(2))
        self.ada, self.bo = User(first, PASSWORD, "Ada"), User(second, PASSWORD, "Bo")

    def worker_of(self, analysis_id):
        (worker,) = wait_for(
            lambda: [w for w in self.workers if started_pids(w, analysis_id)], "a worker"
        )
        return worker


@pytest.fixture(scope="module")
def running_site(tmp_path_factory):
    require(REDIS_SERVER, "redis-server is not on the PATH")
    settings = {"password": PASSWORD, "cores": 1, "worker_timeout_seconds": 600}
    with Deployment(tmp_path_factory.mktemp("team"), **settings) as team:
        yield Site(team)


@pytest.fixture
def site(running_site):
    yield running_site
    print(running_site.team.log)  # Shown when the test has failed.
    for analysis_id in running_site.ada.call("analyses"):
        running_site.ada.call("delete", analysis_id)


def at_once(*calls):
    """The result of each call, or its refusal."""
    with ThreadPoolExecutor(len(calls)) as pool:
        futures = [pool.submit(*call) for call in calls]
    return [future.exception() or future.result() for future in futures]


def test_any_web_process_answers_any_request(site):
    ada_elsewhere = copy(site.ada)
    ada_elsewhere.url = site.bo.url
    analysis_id = ada_elsewhere.start(SHORT, upload_id=site.ada.upload(csv()))
    site.ada.wait_until("done", analysis_id)
    assert site.bo.call("analyses")[analysis_id]["owner"] == "Ada"
    posterior = site.ada.call("posterior", analysis_id)
    assert posterior == site.bo.call("posterior", analysis_id)
    assert not posterior["quick"]

    site.bo.call("start_scan", analysis_id)
    site.ada.wait_until("done", analysis_id, "scan")
    assert site.ada.call("has_scan", analysis_id)
    assert not (site.team.home / "queue.db").exists()


def test_jobs_fill_the_cores_and_the_rest_wait_their_turn(site):
    running = [site.ada.start(ENDLESS), site.bo.start(ENDLESS)]
    assert {site.worker_of(each) for each in running} == set(site.workers)
    sizes = {site.bo.start(subjects=n): n for n in (14, 16)}
    for each in running:
        site.ada.wait_for_sampling(each)
    assert [site.ada.state(each)["place"] for each in sizes] == [1, 2]

    processes = [fit_process(site.worker_of(each), each) for each in running]
    wait_for(lambda: all(process.nice() >= 10 for process in processes), "the fits to give way")
    for each in running:
        site.bo.call("cancel", each)
        assert site.ada.state(each)["status"] == "cancelled"
        assert site.ada.call("posterior", each)["quick"]
    wait_for(lambda: not any(map(is_alive, processes)), "the cancelled fits to end")
    for each, subjects in sizes.items():
        site.ada.wait_until("done", each)
        assert site.ada.call("posterior", each)["subjects"] == subjects
        assert len(started_pids(site.worker_of(each), each)) == 1


def test_redis_restarts_empty(site):
    finished = site.ada.start()
    site.ada.wait_until("done", finished)
    before = site.ada.call("posterior", finished)
    running = [site.ada.start(ENDLESS) for _ in site.workers]
    for each in running:
        site.ada.wait_until("running", each)
    forgotten = site.ada.start()

    site.redis.kill()
    try:
        during = site.bo.start()
        for each in running:
            assert site.ada.state(each)["status"] == "running"
            site.ada.call("cancel", each)
        wait_for(lambda: "queue cannot be reached" in site.bo.state(during)["phrase"], "a notice")
    finally:
        site.redis = site.team.redis(site.redis.port)
    site.bo.wait_until("done", forgotten)
    site.bo.wait_until("done", during)
    assert site.bo.call("posterior", finished) == before


def test_an_analysis_is_deleted_while_it_runs(site):
    analysis_id = site.ada.start(ENDLESS)
    site.ada.wait_for_sampling(analysis_id)
    process = fit_process(site.worker_of(analysis_id), analysis_id)
    site.bo.call("delete", analysis_id)
    with pytest.raises(RefusalError, match=r"404: “trial.csv” was deleted by Bo"):
        site.ada.call("posterior", analysis_id)
    wait_for(lambda: not is_alive(process), "the fit to end")
    wait_for(
        lambda: not any(any((site.team.home / part).iterdir()) for part in ("staging", "active")),
        "its files to go",
    )
    assert list((site.team.home / "analyses").iterdir()) == []
    site.ada.call("restore", analysis_id)
    site.ada.wait_until("running", analysis_id)


def test_two_people_act_on_one_analysis_at_once(site):
    ada, bo = site.ada, site.bo
    analysis_id = ada.start(ENDLESS)
    ada.call("cancel", analysis_id)
    outcomes = at_once(
        (ada.call, "retry", analysis_id),
        (bo.call, "retry", analysis_id),
        (ada.call, "rename", analysis_id, "Ada's"),
        (bo.call, "rename", analysis_id, "Bo's"),
    )
    assert outcomes == [None] * 4
    assert bo.call("analyses")[analysis_id]["name"] in ("Ada's", "Bo's")
    bo.wait_until("running", analysis_id)

    outcomes = at_once(
        (ada.call, "delete", analysis_id),
        (bo.call, "delete", analysis_id),
        (ada.call, "rename", analysis_id, "Kept"),
        (bo.call, "cancel", analysis_id),
    )
    assert outcomes[:2].count(None) == 1
    assert all(str(outcome).startswith("404") for outcome in outcomes if outcome)
    assert ada.call("analyses") == {}
    assert len(re.findall(rf"{analysis_id}\.fit queued", site.team.log)) == 2


def test_two_people_who_open_an_example_share_one_fit(site):
    first, second = at_once(*[(u.call, "example_analysis", "clinic") for u in (site.ada, site.bo)])
    assert [first] == [second] == list(site.ada.call("analyses"))


def test_the_cache_is_shared_and_can_be_deleted(site):
    assert site.ada.call("cached", "key", "first") is None
    assert site.bo.call("cached", "key", "second") == "first"
    shutil.rmtree(os.environ["PROJCLUST_CACHE_HOME"])
    assert site.bo.call("cached", "key", "third") is None
    assert site.ada.call("cached", "key", "fourth") == "third"


def test_damage_to_one_analysis_is_explained_and_a_fit_can_be_made_again(site):
    first, second = site.ada.start(), site.ada.start()
    for each in (first, second):
        site.ada.wait_until("done", each)
    sound = site.ada.call("posterior", second)
    folder = site.team.home / "analyses" / first
    for file in ("posterior.npz", "dataset.npz"):
        (folder / f"{file}.saved").write_bytes((folder / file).read_bytes())
        (folder / file).write_bytes(b"PK")
    site.bo.call("retry", first)
    assert "saved data of this analysis is damaged" in site.bo.wait_until("failed", first)["error"]
    assert site.bo.call("posterior", second) == sound

    (folder / "dataset.npz.saved").replace(folder / "dataset.npz")
    with pytest.raises(RefusalError, match=r"fit of this analysis is damaged\. Run the fit again"):
        site.bo.call("posterior", first)
    site.bo.call("retry", first)
    site.bo.wait_until("done", first)
    assert site.bo.call("posterior", first) == sound
