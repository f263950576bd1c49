"""Twenty users move sliders on one server while fits run, all on loopback.

Each asks what the page would ask, waits for every stage of the answer, looks for a while, and
moves on. Afterwards each final answer is checked against the library's own result.
"""

import io
import random
import re
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import CROP, CROP_OPTIONS, Row, figure
from harness.processes import Deployment, Server, wait_for
from projclust_dash import ModelOptions, ReadOptions
from projclust_dash.clustering import project
from projclust_dash.data import simulate
from projclust_dash.model import Band
from projclust_dash.settings import Settings
from projclust_dash.web.server import Services

USERS, MOVES, THINKING_SECONDS = 20, 5, (3, 8)
ANALYSES, K = 4, 4
PASSWORD = "a password for the load test"
OPTIONS = ModelOptions(size=10, time_range=(0, 1))


@dataclass
class Tally:
    first: list[float] = field(default_factory=list)
    complete: list[float] = field(default_factory=list)
    answers: list[tuple[str, Band, list[int]]] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)


def _user(server: Server, number: int, analysis: str, tally: Tally) -> None:
    rng, http = random.Random(number), server.client(PASSWORD, f"user {number}")
    for ticket in range(MOVES):
        time.sleep(rng.uniform(*THINKING_SECONDS))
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
        tally.complete.append(time.perf_counter() - started)
        dots = answer["figures"]["arcs"]["data"][-1]
        shown = [int(re.findall(r"Cluster (\d+)", text)[0]) - 1 for text in dots["text"]]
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


def _latency(what: str, seconds: list[float]) -> Row:
    median, slow = np.percentile(seconds, [50, 95])
    return Row(what, f"median {figure(median)} s, 95th percentile {figure(slow)} s")


def run() -> list[Row]:
    tally, stop = Tally(), threading.Event()
    with tempfile.TemporaryDirectory() as home, Deployment(Path(home), password=PASSWORD) as team:
        server = team.server()
        assert server.url
        services = Services(Settings(home=Path(home)))
        files = (simulate.synthetic(seed).to_csv(index=False).encode() for seed in range(ANALYSES))
        analyses = [_finish(services, _start(services, file, OPTIONS)) for file in files]
        with ThreadPoolExecutor(USERS + 1) as pool:
            fitting = pool.submit(_keep_fitting, services, stop)
            try:
                list(
                    pool.map(
                        lambda i: _user(server, i, analyses[i % ANALYSES], tally), range(USERS)
                    )
                )
            finally:
                stop.set()

        @cache
        def expected(analysis: str, band: Band) -> list[int]:
            posterior = services.workspace.posterior(analysis)
            assert posterior is not None
            return list(project(posterior, band, K).partition.tolist())

        wrong = sum(shown != expected(analysis, band) for analysis, band, shown in tally.answers)
        errors = len(tally.errors) + team.log.count("unexpected error")
    verdict = "met" if not errors and not wrong else "**missed**"
    detail = f"{len(tally.answers)} moves, beside {fitting.result()} of crop's fits"
    return [
        Row(
            f"{USERS} users", f"{errors} errors, {wrong} wrong results", f"none: {verdict}", detail
        ),
        _latency("… first picture of a band", tally.first),
        _latency("… everything", tally.complete),
    ]
