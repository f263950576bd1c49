"""The built-in examples. Each is a CSV file, read in the same way as an upload."""

import gzip
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import Literal

from projclust_dash.data.options import ReadOptions
from projclust_dash.errors import ProjclustError

_SEED = 2


@dataclass(frozen=True)
class Example:
    """A data set, how to read it, and settings that suit it."""

    key: str
    title: str
    blurb: str
    reading: ReadOptions
    basis: Literal["cosine", "bspline", "polynomial"]
    size: int
    time_range: tuple[float, float] | None  # None for the observed range
    k: int | None
    make: Callable[[], bytes] = field(repr=False)
    method: str = "projection"  # ``k`` is for the projection
    family: str = "gaussian"

    @property
    def file_name(self) -> str:
        return f"{self.key}.csv"

    def csv(self) -> bytes:
        """The example's file, which is the same on every call."""
        return self.make()


def _simulated(name: str) -> bytes:
    from projclust_dash.data import simulate

    table = getattr(simulate, name)(_SEED)
    return table.round(7).to_csv(index=False, lineterminator="\n").encode()


def _gapminder() -> bytes:
    plotly = find_spec("plotly")
    for folder in (plotly and plotly.submodule_search_locations) or ():
        if (path := Path(folder, "package_data", "datasets", "gapminder.csv.gz")).is_file():
            return gzip.decompress(path.read_bytes())
    raise ProjclustError("Plotly's Gapminder table is missing. Reinstall the plotly package.")


EXAMPLES = {
    example.key: example
    for example in (
        Example(
            key="synthetic",
            title="Slow and fast waves",
            blurb="The paper's 120 simulated subjects, each a slow wave plus a fast one.",
            reading=ReadOptions(subject=("subject",), time="time", value="value", label="group"),
            basis="cosine",
            size=10,
            time_range=(0.0, 1.0),
            k=4,
            make=lambda: _simulated("synthetic"),
        ),
        Example(
            key="life-expectancy",
            title="Life expectancy",
            blurb="Life expectancy in 142 countries from 1952 to 2007, from Gapminder.",
            reading=ReadOptions(
                subject=("country",), time="year", value="lifeExp", label="continent"
            ),
            basis="cosine",
            size=6,
            time_range=None,
            k=4,
            make=_gapminder,
            method="classes",
        ),
        Example(
            key="clinic",
            title="Clinic visits",
            blurb="150 simulated patients who come on irregular days, and some who drop out.",
            reading=ReadOptions(subject=("patient",), time="day", value="score", label="course"),
            basis="polynomial",
            size=5,
            time_range=None,
            k=3,
            make=lambda: _simulated("clinic"),
            method="classes",
        ),
        Example(
            key="epilepsy",
            title="Seizures and mood",
            blurb="200 simulated patients, with a count and a score that each tell half the story.",
            reading=ReadOptions(
                subject=("patient",), time="month", value="seizures", also=("mood",), label="course"
            ),
            basis="polynomial",
            size=2,
            time_range=None,
            k=4,
            make=lambda: _simulated("epilepsy"),
            method="classes",
            family="seizures=poisson",
        ),
        Example(
            key="signals",
            title="Noisy signals",
            blurb="60 simulated recordings whose rhythms show only in their power spectra.",
            reading=ReadOptions(
                subject=("signal",),
                time="seconds",
                value="voltage",
                label="rhythm",
                spectrum=True,
                spectrum_top=40.0,
            ),
            basis="bspline",
            size=14,
            time_range=None,
            k=3,
            make=lambda: _simulated("signals"),
            method="groups",
        ),
        Example(
            key="activity",
            title="Daily activity",
            blurb="The pulse of 90 simulated people, who each keep their own hours.",
            reading=ReadOptions(subject=("person",), time="hour", value="pulse", label="habit"),
            basis="cosine",
            size=16,
            time_range=None,
            k=3,
            make=lambda: _simulated("activity"),
            method="neighbours",
        ),
    )
}
