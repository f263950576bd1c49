"""``projclust run`` in a process of its own."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from projclust_dash import load_fit
from projclust_dash.model.inference.plan import Plan
from projclust_dash.numerics.threads import available_cores

ROOT = Path(__file__).parents[1]


class Outcome(NamedTuple):
    seconds: float  # on the clock, from start to exit
    megabytes: float
    summary: dict[str, Any]
    clusters: pd.Series  # by subject
    expected: float  # the seconds that the page would say the fit takes


def projclust(data: Path | pd.DataFrame, *flags: str) -> Outcome:
    with tempfile.TemporaryDirectory() as folder:
        if isinstance(data, pd.DataFrame):
            data.to_csv(data := Path(folder, "data.csv"), index=False)
        command = [sys.executable, "-m", "projclust_dash", "run", str(data), "--out", "out", *flags]
        environment = os.environ | {"PYTHONPATH": str(ROOT)}
        started = time.perf_counter()
        process = subprocess.Popen(command, cwd=folder, env=environment, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        if status:
            raise SystemExit(f"This failed: {' '.join(command)}")
        clusters = pd.read_csv(next(Path(folder).glob("out/band-*/clusters.csv")), index_col=0)
        summary = json.loads(Path(folder, "out", "summary.json").read_text())
        fit = load_fit(Path(folder, "out"))
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    expected = Plan(fit.design, fit.options).seconds(available_cores())
    return Outcome(seconds, megabytes, summary, clusters["cluster"], expected)
