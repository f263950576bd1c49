"""The program in a job's process: warm up, read one order, do it, and exit.

The order is a line of JSON on standard input. Events go back as lines of JSON on standard
output. Results go to a scratch folder, from which only the worker moves them into the analysis.
"""

import faulthandler
import json
import os
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import psutil

from projclust_dash import clustering, model
from projclust_dash.analysis.answering import Answerer, Memory
from projclust_dash.analysis.spec import Spec, checked_question
from projclust_dash.clustering.question import Question
from projclust_dash.comparison.running import compare
from projclust_dash.data import read_like
from projclust_dash.errors import InputError, ProjclustError
from projclust_dash.replication.cohorts import replicate
from projclust_dash.replication.robustness import halves, other_analyses
from projclust_dash.settings import Settings
from projclust_dash.workspace import files
from projclust_dash.workspace.answers import StoredAnswers
from projclust_dash.workspace.contributions import Contributions
from projclust_dash.workspace.errors import traceback_without_data
from projclust_dash.workspace.jobs.process import OUT_OF_MEMORY, kill_descendants
from projclust_dash.workspace.store import POSTERIOR, REQUESTS, RESULTS, Workspace, request_name


class Task:
    """One order being carried out. It has a method for each kind of job."""

    def __init__(self, order: dict[str, Any], send: Callable[..., None]) -> None:
        self._workspace = Workspace(Settings(home=Path(order["workspace"])))
        self._id = order["analysis"]
        self._request = order.get("request", "")
        self._scratch = Path(order["scratch"])
        self._cores = order["cores"]
        self._send = send

    def fit(self) -> None:
        record = self._workspace.analysis(self._id)
        posterior = model.fit(
            self._workspace.dataset(self._id),
            record.options,
            recommendations=record.recommendations,
            progress=self._progress,
            on_quick_look=lambda quick: self._deliver_posterior(quick, last=False),
            cores=self._cores,
        )
        self._deliver_posterior(posterior, last=True)

    def scan(self) -> None:
        """One scan serves every method but a graph of neighbours, which has a request."""
        posterior = self._posterior("scan")
        asked = self._question(posterior, "scan") if self._request else Question(method="groups")
        how: dict[str, Any] = {"method": asked.method, "likeness": asked.likeness}
        scan = clustering.scan_bands(posterior, progress=self._progress, cores=self._cores, **how)
        self._deliver_result("scan", posterior, scan=scan.to_json())

    def comparison(self) -> None:
        posterior = self._posterior("compare")
        result = self._answer(posterior, "comparison")
        found = compare(result, progress=self._progress, cores=self._cores)
        self._deliver_result("comparison", posterior, comparison=found.to_json())

    def test(self) -> None:
        posterior = self._posterior("test")
        result = self._answer(posterior, "test", test_k=True)
        rows = [[*row, p] for row, p in result.p_values.items()]
        self._deliver_result("test", posterior, tests={result.test_key: rows})

    def reanalysis(self) -> None:
        result = self._answer(posterior := self._posterior("check"), "reanalysis")
        found = other_analyses(result, self._progress, self._cores)
        self._deliver_result("reanalysis", posterior, found=found)

    def resampling(self) -> None:
        result = self._answer(posterior := self._posterior("check"), "resampling")
        found = halves(result, self._progress, self._cores)
        self._deliver_result("resampling", posterior, found=found)

    def replication(self) -> None:
        posterior = self._posterior("check")
        upload = self._asked("replication")["upload"]
        file = Contributions(self._workspace).placed_file(self._id, upload)
        self._progress(0.1, "Fitting the second cohort")
        cohort = read_like(file.path, posterior.dataset, name=file.name, to_fit=True)
        found = replicate(self._answer(posterior, "replication"), cohort, self._cores)
        self._deliver_result("replication", posterior, found=found.to_json())

    def _asked(self, kind: str) -> dict[str, Any]:
        return files.read_json(
            self._workspace.path(self._id) / REQUESTS[kind].format(self._request)
        )

    def _question(self, posterior: model.Posterior, kind: str) -> Question:
        return checked_question(posterior.dataset, posterior.basis, self._asked(kind))

    def _answer(self, posterior: model.Posterior, kind: str, **more: Any) -> clustering.Result:
        """The clusters that a saved request is about, which are the stored ones if any are."""
        question = self._question(posterior, kind)
        self._request = self._request or request_name(
            question
        )  # which a job from before format 3 lacks
        memory = StoredAnswers(self._workspace).memory(self._id, posterior, question) or Memory()
        answerer = Answerer.on_cores(posterior, self._cores, memory=memory, progress=self._progress)
        return answerer.answer(Spec(replace(question, **more)))

    def _posterior(self, verb: str) -> model.Posterior:
        posterior = self._workspace.posterior(self._id)
        if posterior is None:
            raise InputError(f"There is no fit to {verb}. Run the fit first.")
        return posterior

    def _progress(self, share: float, phrase: str = "") -> None:
        self._send(event="progress", share=float(share), phrase=phrase)

    def _deliver_posterior(self, posterior: model.Posterior, *, last: bool) -> None:
        self._deliver(POSTERIOR, lambda path: model.save_posterior(posterior, path), last=last)

    def _deliver_result(self, kind: str, posterior: model.Posterior, **result: Any) -> None:
        saved, name = {"fingerprint": posterior.fingerprint} | result, RESULTS[kind]
        self._deliver(name.format(self._request), partial(files.write_json, value=saved), last=True)

    def _deliver(self, name: str, save: Callable[[Path], None], *, last: bool) -> None:
        path = self._scratch / f"{files.new_id()}-{name}"
        with files.explained("save the result"):
            save(path)
            files.flush(path)
        self._send(event="result", file=path.name, name=name, last=last)


def main() -> None:
    channel = os.fdopen(os.dup(1), "w", encoding="utf-8")
    lock = threading.Lock()

    def send(**event: Any) -> None:
        with lock:
            print(json.dumps(event), file=channel, flush=True)

    _silence_output()
    if os.name == "nt":
        threading.Thread(target=_die_with, args=(int(sys.argv[1]),), daemon=True).start()
    with suppress(Exception):  # The job will meet the same error, and can report it.
        model.warm_up()
    line = sys.stdin.readline()
    if not line:
        return
    order = json.loads(line)
    tempfile.tempdir = order["scratch"]  # Stan's files stay private, and go when the job does.
    try:
        getattr(Task(order, send), order["kind"])()
    except ProjclustError as error:
        send(event="error", message=str(error))
    except MemoryError:
        send(event="error", message=f"The machine ran out of memory. {OUT_OF_MEMORY}")
    except Exception as error:
        message = (
            f"An unexpected error stopped the {order['kind']} ({type(error).__name__}: "
            f"{str(error)[:300]}). Try again; if it recurs, report it with the worker's log."
        )
        send(event="error", message=message, trace=traceback_without_data(error))


def _silence_output() -> None:
    """Keep what libraries print, which may quote data, out of the log. A crash still shows."""
    faulthandler.enable(os.dup(2))
    nowhere = os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, 1)
    os.dup2(nowhere, 2)


def _die_with(worker_pid: int) -> None:
    with suppress(psutil.Error):
        psutil.Process(worker_pid).wait()
    kill_descendants(psutil.Process())
    os._exit(1)


if __name__ == "__main__":
    main()
