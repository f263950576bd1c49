"""Twenty users move sliders on one server while fits run, all on loopback.

Each asks what the page would ask, waits for every stage of the answer, looks for a while, and
moves on. Afterwards each final answer is checked against the library's own result.

One web process is compared with one for each core. ``PROJCLUST_BASELINE`` names the folder of
another checkout, with its kernels compiled, to compare with as well.
"""

import io
import json
import os
import random
import re
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import cache, partial
from itertools import cycle
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.common import CROP, CROP_OPTIONS, DATA, Row, at_least, ratios, spread
from harness.processes import ROOT, Deployment, Server, wait_for
from projclust_dash import ModelOptions, ReadOptions
from projclust_dash.clustering import project
from projclust_dash.data import simulate
from projclust_dash.model import Band
from projclust_dash.settings import Settings
from projclust_dash.web.server import Services

USERS, MOVES, THINKING_SECONDS = 20, 5, (3, 8)
ANALYSES, K = 4, 4
ROUNDS, TARGET = 3, 1.4
SEVERAL, ONE, OTHER = "a web process for each core", "one web process", "the other checkout"
PASSWORD = "a password for the load test"
OPTIONS = ModelOptions(size=10, time_range=(0, 1))


@dataclass
class Tally:
    first: list[float] = field(default_factory=list)
    complete: list[float] = field(default_factory=list)
    answers: list[tuple[str, Band, list[int]]] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)


class Round(NamedTuple):
    first: list[float]  # each move's seconds until its first picture
    complete: list[float]  # and until its whole answer
    errors: int
    wrong: int
    fits: int


def _user(server: Server, tally: Tally, number: int, analysis: str) -> None:
    rng, http = random.Random(number), server.client(PASSWORD, f"user {number}")
    answered = time.perf_counter()
    for ticket in range(MOVES):
        time.sleep(max(0, answered + rng.uniform(*THINKING_SECONDS) - time.perf_counter()))
        band = Band(*sorted(rng.choices(range(10), k=2)))
        asked = dict[str, Any](analysis=analysis, band=band, k=K, viewer=number, ticket=ticket)
        started, answer = time.perf_counter(), dict[str, Any](next="first")
        while stage := answer["next"]:
            reply = http.post(server.url + "answer", json=asked | {"stage": stage})
            answer = reply.json()
            if "figures" not in answer:
                tally.errors.append(f"{reply.status_code} {answer.get('error')}")
                return
            if stage == "first":
                tally.first.append(time.perf_counter() - started)
                asked["sample"] = answer["preview"].get("sample")
        answered = time.perf_counter()
        tally.complete.append(answered - started)
        question = {"analysis": analysis, "band": band, "k": K}
        view = {"route": {"analysis": analysis}, "answer": answer["headline"], "question": question}
        if not (reply := http.post(server.url + "view", json=view)).ok:  # which stores the answer
            tally.errors.append(f"{reply.status_code} for a view")
        dots = answer["figures"]["arcs"]["data"][-1]
        shown = [int(re.findall(r"(?:Class|Cluster) (\d+)", text)[0]) - 1 for text in dots["text"]]
        tally.answers.append(
            (analysis, band, np.take(shown, np.argsort(dots["customdata"])).tolist())
        )


def _start(services: Services, content: bytes, options: ModelOptions) -> str:
    upload = services.workspace.add_upload(io.BytesIO(content), "data.csv")
    return services.start_analysis(upload.id, ReadOptions(), options)


def _finish(services: Services, analysis: str) -> str:
    def ended() -> Any:
        state = services.jobs.state(analysis)
        return state if state and not state.active else None

    state = wait_for(ended, "a fit", 1200)
    if state.status != "done":
        raise RuntimeError(f"A fit ended as {state.status}: {state.error}")
    return analysis


def _keep_fitting(services: Services, stop: threading.Event) -> int:
    count = 0
    while not stop.is_set():
        count += 1
        _finish(services, _start(services, CROP.read_bytes(), replace(CROP_OPTIONS, seed=count)))
    return count


def _one_round(web_processes: str) -> Round:
    tally, stop = Tally(), threading.Event()
    with tempfile.TemporaryDirectory() as folder:
        home, cache_home = Path(folder, "home"), Path(folder, "cache")
        with Deployment(home, password=PASSWORD, cache_home=cache_home) as team:
            server = team.server(web_processes=web_processes)
            assert server.url
            services = Services(Settings(home=home, cache_home=cache_home))
            tables = (simulate.synthetic(seed).to_csv(index=False) for seed in range(ANALYSES))
            started = [_start(services, table.encode(), OPTIONS) for table in tables]
            analyses = [_finish(services, analysis) for analysis in started]
            with ThreadPoolExecutor(USERS + 1) as pool:
                fitting = pool.submit(_keep_fitting, services, stop)
                try:
                    visit = partial(_user, server, tally)
                    list(pool.map(visit, range(USERS), cycle(analyses)))
                finally:
                    stop.set()

        @cache
        def expected(analysis: str, band: Band) -> list[int]:
            posterior = services.workspace.posterior(analysis)
            assert posterior is not None
            return list(project(posterior, band, K).partition.tolist())

        wrong = sum(shown != expected(analysis, band) for analysis, band, shown in tally.answers)
    errors = len(tally.errors) + team.log.count("unexpected error")
    return Round(tally.first, tally.complete, errors, wrong, fitting.result())


def _round_in(checkout: Path, web_processes: str) -> Round:
    """Run this file on a checkout's own package, since only that may open its workspace."""
    variables = os.environ | {"PYTHONPATH": str(checkout), "PROJCLUST_TEST_DATA": str(DATA)}
    command = [sys.executable, "-P", __file__, web_processes]
    return Round(*json.loads(subprocess.check_output(command, env=variables)))


def _medians(rounds: list[Round]) -> list[float]:
    return [float(np.median(each.complete)) for each in rounds]


def _latency(what: str, rounds: list[list[float]]) -> Row:
    medians, slow = zip(*(np.percentile(seconds, [50, 95]) for seconds in rounds), strict=True)
    return Row(what, spread(medians, " s"), detail=f"95th percentile {spread(slow, ' s')}")


def _rows(side: str, rounds: list[Round]) -> list[Row]:
    errors, wrong = sum(each.errors for each in rounds), sum(each.wrong for each in rounds)
    moves, fits = sum(len(each.complete) for each in rounds), sum(each.fits for each in rounds)
    return [
        Row(
            f"{USERS} users, {side}",
            f"{errors} errors, {wrong} wrong results",
            f"none: {'**missed**' if errors or wrong else 'met'}",
            f"{moves} moves, beside {fits} of crop's fits",
        ),
        _latency("… first picture of a band", [each.first for each in rounds]),
        _latency("… everything", [each.complete for each in rounds]),
    ]


def run() -> list[Row]:
    sides = {SEVERAL: (ROOT, "auto"), ONE: (ROOT, "1")}
    if baseline := os.environ.get("PROJCLUST_BASELINE"):
        sides = {OTHER: (Path(baseline).absolute(), "1")} | sides
    rounds: dict[str, list[Round]] = {side: [] for side in sides}
    for _ in range(ROUNDS):  # The sides alternate, since the machine's speed drifts.
        for side, how in sides.items():
            rounds[side].append(_round_in(*how))

    def gain(side: str) -> list[float]:
        return ratios(_medians(rounds[side]), _medians(rounds[SEVERAL]))

    rows = [row for side in sides for row in _rows(side, rounds[side])]
    rows.append(Row(f"Speed of everything: {SEVERAL} against one", spread(gain(ONE), "×")))
    if baseline:
        rows.append(at_least(f"… against {OTHER}", gain(OTHER), TARGET, "×"))
    return rows


if __name__ == "__main__":
    print(json.dumps(_one_round(sys.argv[1])))
