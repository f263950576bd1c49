"""A person using a server that was started with ``probe.py``."""

import re
import sys
from contextlib import suppress

import psutil

from harness.processes import wait_for
from tests.workspace.samples import QUICK, READING, csv

PROBE = (sys.executable, "-m", "tests.web.server.probe", "serve", "--no-browser")
PASSWORD = "correct horse bättery"


class RefusalError(Exception):
    """The server's status and message, as "404: This analysis does not exist"."""


class User:
    def __init__(self, server, password=None, name="", headers=None):
        self.url = server.url
        self.http = server.client(password, name)
        self.http.headers.update(headers or {})

    def call(self, action, *arguments):
        return self._post(f"probe/{action}", json=list(arguments))["result"]

    def upload(self, content, name="trial.csv"):
        return self._post("upload", data=content, params={"name": name})["id"]

    def start(self, options=QUICK, subjects=12, upload_id=None):
        upload_id = upload_id or self.upload(csv(subjects))
        return self.call("start", upload_id, READING.to_json(), options.to_json())

    def state(self, analysis_id, kind="fit"):
        return self.call("state", analysis_id, kind)

    def wait_until(self, status, analysis_id, kind="fit"):
        """Wait for a job to reach a status, and fail at once if it ends with another."""

        def reached():
            state = self.state(analysis_id, kind) or {"status": "waiting"}
            assert state["status"] in (status, "waiting", "running"), state
            return state["status"] == status and state

        return wait_for(reached, f"the {kind} to be {status}")

    def wait_for_sampling(self, analysis_id):
        """Wait until a full fit has saved its quick look, and so is in the middle of its run."""
        self.wait_until("running", analysis_id)
        return wait_for(lambda: self.call("posterior", analysis_id), "the quick look")

    def _post(self, path, **request):
        answer = self.http.post(self.url + path, **request)
        if not answer.ok:
            raise RefusalError(f"{answer.status_code}: {answer.json()['error']}")
        return answer.json()


def started_pids(worker, analysis_id):
    """The process of each attempt that a worker has made at a fit."""
    return [int(pid) for pid in re.findall(rf"{analysis_id}\.fit started pid=(\d+)", worker.log)]


def fit_process(worker, analysis_id, attempt=1):
    wait_for(lambda: len(started_pids(worker, analysis_id)) >= attempt, f"attempt {attempt}")
    process = psutil.Process(started_pids(worker, analysis_id)[attempt - 1])
    assert process.ppid() == worker.pid
    return process


def warm_process(worker):
    """The process that will run a worker's next job."""

    def find():
        for child in worker.descendants():
            with suppress(psutil.NoSuchProcess):
                used = f"started pid={child.pid} " in worker.log
                if "projclust_dash.workspace.jobs.runner" in child.cmdline() and not used:
                    return child
        return None

    return wait_for(find, "a warm process")
