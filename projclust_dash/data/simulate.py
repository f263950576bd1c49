"""Seeded simulated data for the examples, tests and benchmarks."""

from typing import Literal

import numpy as np
import pandas as pd

# The coefficients of the slow and the fast wave in each group.
SYNTHETIC_GROUPS = {
    "Strong slow, strong fast": (1.0, 1.0),
    "Strong slow, weak fast": (1.0, 0.1),
    "Weak slow, strong fast": (0.1, 1.0),
    "Weak slow, weak fast": (0.1, 0.1),
}


def synthetic(seed: int, times: Literal["grid", "gaps", "irregular"] = "grid") -> pd.DataFrame:
    """Example 1 of Mao and Nott, with columns subject, time, value and group.

    Each of 4 x 30 subjects is a slow cosine (1, 2 or 3 half-cycles) plus a fast one (7, 8 or 9)
    plus noise of standard deviation 0.1. "grid" has the paper's times 1/40, ..., 1; "gaps"
    removes a tenth of those values; "irregular" gives each subject 40 uniform times of its own.
    """
    if times not in ("grid", "gaps", "irregular"):
        raise ValueError(f'times must be "grid", "gaps" or "irregular", not {times!r}')
    rng = np.random.default_rng(seed)
    per_group, length = 30, 40
    n = per_group * len(SYNTHETIC_GROUPS)
    strength = np.repeat(list(SYNTHETIC_GROUPS.values()), per_group, axis=0)
    slow, fast = rng.integers(1, 4, (n, 1)), rng.integers(7, 10, (n, 1))
    noise = rng.normal(0, 0.1, (n, length))
    t = np.tile(np.arange(1, length + 1) / length, (n, 1))
    if times == "irregular":
        t = np.sort(rng.uniform(size=(n, length)), axis=1)
    mean = strength[:, :1] * np.cos(np.pi * slow * t) + strength[:, 1:] * np.cos(np.pi * fast * t)
    table = pd.DataFrame(
        {
            "subject": np.repeat([f"S{i + 1:03}" for i in range(n)], length),
            "time": t.ravel(),
            "value": (mean + noise).ravel(),
            "group": np.repeat(list(SYNTHETIC_GROUPS), per_group * length),
        }
    )
    if times == "gaps":
        table = table.drop(rng.choice(len(table), len(table) // 10, replace=False))
    return table.reset_index(drop=True)


def clinic(seed: int, patients: int = 150) -> pd.DataFrame:
    """Symptom scores at irregular visits over two years, with dropout.

    Patients improve, worsen, or improve and then relapse. Those who feel worse are likelier
    to stop coming, and one in 25 is seen only once. Columns: patient, day, score, course, age.
    """
    rng = np.random.default_rng(seed)
    courses = {
        "Improves": lambda t: -24 * (1 - np.exp(-3 * t)),
        "Relapses": lambda t: -22 * np.sin(np.pi * t) ** 2 + 4 * t,
        "Worsens": lambda t: 20 * t,
    }
    rows = []
    for i in range(patients):
        course = list(courses)[rng.integers(len(courses))]
        age = int(rng.integers(35, 80))
        start, pace = rng.normal(50, 4) + 0.1 * (age - 57), rng.normal(1, 0.15)
        day = 0
        while day <= 730:
            score = start + pace * courses[course](day / 730) + rng.normal(0, 2.5)
            rows.append((f"P{i + 1:03}", day, round(float(score), 1), course, age))
            if i % 25 == 24 or rng.uniform() < (0.07 if score > 55 else 0.025):
                break
            day += int(rng.integers(35, 100))
    return pd.DataFrame(rows, columns=["patient", "day", "score", "course", "age"])


def epilepsy(seed: int, patients: int = 200) -> pd.DataFrame:
    """Monthly counts of seizures for a year, and a mood score every third month.

    Seizures fall or persist, and mood lifts or sinks, in all four combinations. One patient in 20
    has no mood scores. Columns: patient, month, seizures, mood, course.
    """
    rng, rows = np.random.default_rng(seed), []
    for i in range(patients):
        falls, lifts = rng.random(2) < (0.6, 0.5)
        rate = rng.normal([1.9, -2.2 if falls else 0.2], [0.35, 0.2])
        mood = rng.normal([50, 13 if lifts else -9], [6, 2.5])
        course = f"Seizures {'fall' if falls else 'persist'}, mood {'lifts' if lifts else 'sinks'}"
        for month in range(min(13, 3 + rng.geometric(0.02))):
            count, score = (
                rng.poisson(np.exp(rate @ [1, month / 12])),
                rng.normal(mood @ [1, month / 12], 2.5),
            )
            asked = month % 3 == 0 and i % 20 != 19
            rows.append(
                (f"E{i + 1:03}", month, count, np.round(score, 1) if asked else None, course)
            )
    return pd.DataFrame(rows, columns=["patient", "month", "seizures", "mood", "course"])


def activity(seed: int, per_kind: int = 30) -> pd.DataFrame:
    """People's heart rates in each half hour from 5:00 to 23:00. Each keeps their own hours.

    A day has one short burst, two bursts, or one long spell, and its middle falls anywhere from
    11:00 to 17:00. Columns: person, hour, pulse, day.
    """
    rng, hours, rows = np.random.default_rng(seed), np.arange(5, 23.1, 0.5), []
    # The hours of each kind's peaks from the middle of its day, their width, and their height
    kinds = {
        "One burst": ([0], 0.9, 70),
        "Two bursts": ([-2.2, 2.2], 0.9, 55),
        "A long spell": ([0], 2.4, 45),
    }
    for i in range(per_kind * len(kinds)):
        kind = list(kinds)[i % len(kinds)]
        peaks, width, height = kinds[kind]
        apart = hours[:, None] - rng.uniform(11, 17) - peaks
        spells = np.exp(-0.5 * (apart / (width * rng.normal(1, 0.08))) ** 2).sum(1)
        values = 70 + height * rng.normal(1, 0.1) * spells + rng.normal(0, 4, len(hours))
        rows += [(f"A{i + 1:02}", *pair, kind) for pair in zip(hours, values.round(1), strict=True)]
    return pd.DataFrame(rows, columns=["person", "hour", "pulse", "habit"])


def signals(seed: int, per_class: int = 20, samples: int = 1024, rate: int = 128) -> pd.DataFrame:
    """Noisy signals with a rhythm near 4, 11 or 24 cycles a second, in a random phase.

    They differ in their power spectra and not in their means.
    Columns: signal, seconds, voltage, rhythm.
    """
    rng = np.random.default_rng(seed)
    peaks = {"Slow rhythm": 4.0, "Medium rhythm": 11.0, "Fast rhythm": 24.0}
    n = per_class * len(peaks)
    frequencies = np.fft.rfftfreq(samples, 1 / rate)
    peak = np.repeat(list(peaks.values()), per_class)[:, None] + rng.normal(0, 0.6, (n, 1))
    bump = rng.normal(2.5, 0.3, (n, 1)) * np.exp(-0.5 * ((frequencies - peak) / 2.5) ** 2)
    log_power = rng.normal(6, 0.25, (n, 1)) - np.log1p(frequencies) + bump
    white = np.fft.rfft(rng.normal(size=(n, samples)))
    voltage = np.fft.irfft(white * np.exp(log_power / 2), samples)
    return pd.DataFrame(
        {
            "signal": np.repeat([f"R{i + 1:02}" for i in range(n)], samples),
            "seconds": np.tile(np.arange(samples) / rate, n),
            "voltage": voltage.ravel().round(3),
            "rhythm": np.repeat(list(peaks), per_class * samples),
        }
    )
