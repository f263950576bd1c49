"""How often the reader, with no flags, is right, asks, refuses, or is wrong without a word."""

from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from string import ascii_lowercase
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

import projclust_dash as pc
from benchmarks.common import DATA, Row
from harness.processes import ROOT
from projclust_dash.numerics.threads import available_cores

CASES = ROOT / "tests" / "cases"
# Each long file's subject, times and value. Any of its times will do.
LONG = {
    "sleepstudy.csv": (["Subject"], ["Days"], "Reaction"),
    "ChickWeight.csv": (["Chick"], ["Time"], "weight"),
    "pbcseq.csv": (["id"], ["day"], "bili"),
    "cows_esempio.csv": (["NID"], ["dtcf"], "latte"),
    "epil.csv": (["subject"], ["period"], "y"),
    "toenail.csv": (["patientID"], ["time", "visit"], "outcome"),
    "koch.csv": (["id"], ["day"], "y"),
    "oasis.csv": (["Subject ID"], ["MR Delay", "Visit", "Age"], "MMSE"),
    "PSID7682.csv": (["id"], ["year", "experience"], "wage"),
    "muscatine.csv": (["id"], ["occasion", "age"], "obese"),
    "respiratory.csv": (["center", "id"], ["visit"], "outcome"),
    "schizophrenia2.csv": (["subject"], ["month"], "disorder"),
}
WIDE = {
    "rats.txt": "WD1..WD64",
    "worldbank_life_expectancy.csv": "1960..2019",
    "ipea_idhm_states.csv": "1991..2024",
    "BtheB.csv": "bdi.pre..bdi.8m",
}
VERDICTS = ("right", "asked", "refused", "silently wrong")


def _read(path: Path, **options: Any) -> pc.Dataset | None:
    try:
        return pc.read_data(path, pc.ReadOptions(**options))
    except pc.InputError:
        return None


def _curves(dataset: pc.Dataset) -> list[tuple[tuple[float, ...], ...]]:
    """Each subject's times and values, whatever it is called."""
    rows = map(dataset.rows, range(dataset.n_subjects))
    return sorted((tuple(dataset.times[own]), tuple(dataset.values[own])) for own in rows)


def _truths(path: Path) -> list[pc.Dataset]:
    """The right readings. Those of the tests' cases, which the tests hold, need no flags."""
    given: list[dict[str, Any]] = [{}]
    if path.name in LONG:
        subject, times, value = LONG[path.name]
        given = [{"subject": subject, "time": time, "value": value} for time in times]
    elif path.name in WIDE:
        given = [{"time_columns": WIDE[path.name]}]
    elif path.parent.name == "labelled":
        subject_name, time, value = pd.read_csv(path, nrows=0).columns[:3]
        value = "z_acc" if path.stem == "activity" else value
        given = [{"subject": subject_name, "time": time, "value": value}]
    elif path.parent.name == "dense":
        given = [
            {"subject": "series", "time_columns": list(pd.read_csv(path, nrows=0).columns[2:])}
        ]
    return list(filter(None, (_read(path, **each) for each in given)))


def _disguised(path: Path, truth: pc.Dataset, folder: str) -> Path | None:
    """A plain long table with its columns shuffled and named a, b, c; or None for other files."""
    if path.suffix != ".csv" or truth.reading.layout != "long" or truth.reading.header_row != 1:
        return None
    table = pd.read_csv(path, dtype=str, keep_default_na=False, sep=truth.reading.separator)
    table = table.iloc[:, np.random.default_rng(len(table)).permutation(table.shape[1])]
    table.to_csv(
        new := Path(folder, path.name), header=[*ascii_lowercase][: table.shape[1]], index=False
    )
    return new


def verdict(path: Path, disguise: bool) -> str | None:
    if not (truths := _truths(path)):
        return None
    with TemporaryDirectory() as folder:
        if not (shown := _disguised(path, truths[0], folder) if disguise else path):
            return None
        if (found := _read(shown)) is None:
            return "refused"
    if found.alternatives:
        return "asked"
    return "right" if _curves(found) in map(_curves, truths) else "silently wrong"


def run() -> Iterator[Row]:
    public = sorted(path for path in DATA.glob("*/*") if path.name != "scores.csv")
    cases = sorted(path for path in CASES.iterdir() if path.suffix != ".md")
    sets = {
        "The public files": (public, False),
        "… the long ones, with columns renamed and shuffled": (public, True),
        "The tests' long cases, likewise": (cases, True),
    }
    with ProcessPoolExecutor(available_cores(), get_context("spawn")) as pool:
        for what, (paths, disguise) in sets.items():
            found = dict(zip(paths, pool.map(verdict, paths, [disguise] * len(paths)), strict=True))
            counts = Counter(filter(None, found.values()))
            named = (
                f"{name}: {', '.join(path.name for path in paths if found[path] == name)}"
                for name in VERDICTS[1:]
                if counts[name]
            )
            met = not counts["silently wrong"] and counts["asked"] < counts.total() / 10
            target = f"none wrong, and under a tenth asked: {'met' if met else '**missed**'}"
            result = ", ".join(f"{counts[name]} {name}" for name in VERDICTS)
            yield Row(what, result, "" if disguise else target, "; ".join(named))
