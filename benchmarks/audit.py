"""Whether results keep their own rules: on messy cohorts, and on every public file under --auto."""

import contextlib
import io
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import pandas as pd

from benchmarks.common import DATA, Row
from harness.messy import messy_tables
from harness.rules import broken_rules
from projclust_dash.cli import main
from projclust_dash.numerics.threads import available_cores

SEEDS = range(1000, 2000)
# What the reader must be told of a file, where it rightly refuses to guess
FLAGS = {"respiratory.csv": ["--subject", "center", "--subject", "id"]}


def _faults(work: Callable[[], list[str]]) -> list[str]:
    try:
        return work()
    except Exception as error:  # a crash is what this is here to count
        return [f"{type(error).__name__}: {error}"]


def cohort_faults(seed: int) -> list[str]:
    return [f"{seed}: {each}" for each in _faults(lambda: broken_rules(messy_tables(seed)))]


def file_faults(file: Path) -> list[str]:
    """A refusal counts as a fault too."""

    def work() -> list[str]:
        with (
            tempfile.TemporaryDirectory() as out,
            contextlib.redirect_stderr(io.StringIO()) as said,
        ):
            if main(
                [
                    "run",
                    str(file),
                    "--auto",
                    "--quick",
                    "--cores",
                    "1",
                    "--out",
                    out,
                    *FLAGS.get(file.name, []),
                ]
            ):
                return [said.getvalue().splitlines()[-1]]
            return [
                rule
                for folder in [*Path(out).glob("band-*"), *Path(out).glob("band-*/division")]
                for rule in broken_rules(
                    {each.stem: pd.read_csv(each) for each in folder.glob("*.csv")}
                )
            ]

    return [f"{file.name}: {each}" for each in _faults(work)]


def _row(what: str, faults: list[list[str]]) -> Row:
    passed = sum(not each for each in faults)
    verdict = "met" if passed == len(faults) else "**missed**"
    detail = "; ".join(fault for each in faults for fault in each)
    return Row(what, f"{passed:,} of {len(faults):,} pass", f"all: {verdict}", detail)


def run() -> Iterator[Row]:
    files = sorted(each for each in DATA.glob("*/*") if each.name != "scores.csv")
    with ProcessPoolExecutor(available_cores(), get_context("spawn")) as pool:
        yield _row("Public files", list(pool.map(file_faults, files)))
        yield _row("Messy cohorts", list(pool.map(cohort_faults, SEEDS, chunksize=5)))
