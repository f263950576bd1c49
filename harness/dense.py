"""Dense curves whose kinds are known: simulated ones whose timing varies, and the public sets."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import projclust_dash as pc
from projclust_dash.arrays import Floats

# Gives one subject's curve at some times from 0 to 1
Maker = Callable[[Floats, np.random.Generator], Floats]


def _bump(times: Floats, centre: float, width: float) -> Floats:
    return np.exp(-0.5 * ((times - centre) / width) ** 2)


def peak(width: float, earliest: float = 0.25, latest: float = 0.75, apart: float = 0.0) -> Maker:
    """One peak at a random time, or two that lie ``apart``."""

    def curve(times: Floats, rng: np.random.Generator) -> Floats:
        centre, height = rng.uniform(earliest, latest), rng.normal(1, 0.1)
        bumps = (_bump(times, centre + side * apart / 2, width) for side in (-1, 1))
        return height * np.maximum(*bumps)

    return curve


def rhythm(fewest: float, most: float) -> Maker:
    """A wave of a random phase, with a random number of cycles."""

    def curve(times: Floats, rng: np.random.Generator) -> Floats:
        cycles, phase = rng.uniform(fewest, most), rng.uniform()
        return rng.normal(1, 0.1) * np.sin(2 * np.pi * (cycles * times + phase))

    return curve


# Each has the likeness that parts its kinds, and their makers.
GROUPED: dict[str, tuple[str, tuple[Maker, ...]]] = {
    "Narrow, wide and double peaks": ("shape", (peak(0.03), peak(0.09), peak(0.03, apart=0.16))),
    "Slow, medium and fast rhythms": ("rhythm", (rhythm(1.5, 3), rhythm(4.5, 6), rhythm(8, 11))),
    "Rhythms in other ranges": ("rhythm", (rhythm(2, 4.5), rhythm(6, 8), rhythm(10, 13))),
    "Early and late peaks": ("values", (peak(0.06, 0.2, 0.4), peak(0.06, 0.6, 0.8))),
}
UNGROUPED: dict[str, Maker] = {
    "A narrow peak at a random time": peak(0.04),
    "A wide peak at a random time": peak(0.1),
    "A rhythm of random phase": rhythm(4, 4),
    "A rhythm of random phase and frequency": rhythm(2, 8),
}


def curves(
    makers: tuple[Maker, ...], seed: int, n: int = 120, missing: float = 0.0, length: int = 80
) -> pc.Dataset:
    """Equal numbers of each kind, which is the label, with noise and with a share left out."""
    rng, times = np.random.default_rng(seed), np.linspace(0, 1, length)
    kinds = np.arange(n) % len(makers)
    values = np.array([makers[kind](times, rng) for kind in kinds])
    table = pd.DataFrame(
        {
            "subject": np.arange(n).repeat(length),
            "time": np.tile(np.arange(length), n),
            "value": (values + rng.normal(0, 0.1, values.shape)).ravel(),
            "kind": [f"kind {kind}" for kind in kinds.repeat(length)],
        }
    )
    reading = pc.ReadOptions(subject=("subject",), time="time", value="value", label="kind")
    return pc.read_data(table[rng.uniform(size=len(table)) >= missing], reading)


def public_set(path: Path) -> pc.Dataset:
    """One of the wide files of ``dense/``."""
    wide = pd.read_csv(path, dtype={"label": str})
    table = wide.melt(["series", "label"], var_name="step").assign(
        step=lambda long: long.step.str.removeprefix("t").astype(int)
    )
    reading = pc.ReadOptions(subject=("series",), time="step", value="value", label="label")
    return pc.read_data(table, reading)


def labelled_set(path: Path) -> pc.Dataset:
    """One of the long files of ``labelled/``, less any covariates."""
    table = pd.read_csv(path).drop(columns=["x_acc", "y_acc"], errors="ignore")
    subject, time, value, label = table.columns
    return pc.read_data(
        table, pc.ReadOptions(subject=(subject,), time=time, value=value, label=label)
    )
