"""``projclust run`` in a process of its own: this release's, or the first one's beside it."""

import json
import os
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

RELEASE, ROOT = "dba09a5", Path(__file__).parents[1]


class Outcome(NamedTuple):
    seconds: float  # on the clock, from start to exit
    megabytes: float
    summary: dict[str, Any]
    clusters: pd.Series  # by subject


@cache
def first_release() -> Path:
    """It is unpacked once, so that its compiled kernels are kept."""
    folder = Path(os.environ.get("PROJCLUST_RELEASE", ROOT / ".venv" / RELEASE))
    if not (folder / "projclust_dash").is_dir():
        folder.mkdir(parents=True, exist_ok=True)
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return folder


def _environment(released: bool) -> dict[str, str]:
    return os.environ | {"PYTHONPATH": str(first_release() if released else ROOT)}


def warm_seconds(setup: str, statement: str, *, released: bool = False) -> float:
    """The best of three runs of a statement, in a process that has imported us as ``pc``."""
    code = (
        f"import timeit, projclust_dash as pc; {setup}; "
        f"print(min(timeit.repeat({statement!r}, number=1, repeat=3, globals=globals())))"
    )
    return float(subprocess.check_output([sys.executable, "-Pc", code], env=_environment(released)))


def projclust(data: Path | pd.DataFrame, *flags: str, released: bool = False) -> Outcome:
    with tempfile.TemporaryDirectory() as folder:
        if isinstance(data, pd.DataFrame):
            data.to_csv(data := Path(folder, "data.csv"), index=False)
        command = [sys.executable, "-m", "projclust_dash", "run", str(data), "--out", "out", *flags]
        environment = _environment(released)
        started = time.perf_counter()
        process = subprocess.Popen(command, cwd=folder, env=environment, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        if status:
            raise SystemExit(f"This failed: {' '.join(command)}")
        clusters = pd.read_csv(next(Path(folder).glob("out/band-*/clusters.csv")), index_col=0)
        summary = json.loads(Path(folder, "out", "summary.json").read_text())
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return Outcome(seconds, megabytes, summary, clusters["cluster"])
