"""A small data set, and fits of it that take a moment or never seem to end."""

import io

import numpy as np

from projclust_dash.data import ReadOptions, read_data
from projclust_dash.model import ModelOptions, resolve_options

READING = ReadOptions(subject=("patient",), time="week", value="dose")
QUICK = ModelOptions(size=3, quick=True)
SHORT = ModelOptions(size=3, chains=2, warmup=100, draws=100)
ENDLESS = ModelOptions(size=6, chains=16, warmup=20_000, draws=20_000)


def csv(subjects=12):
    """Subjects seen for ten weeks, of whom half rise and half fall."""
    rng = np.random.default_rng(subjects)
    rows = [
        f"Zelda{subject},{week},{(-1) ** subject * week / 3 + level + rng.normal(0, 0.3):.3f}"
        for subject, level in enumerate(rng.normal(size=subjects))
        for week in range(10)
    ]
    return "\n".join(["patient,week,dose", *rows, ""]).encode()


def add_analysis(workspace, options=QUICK, subjects=12, **record):
    upload = workspace.add_upload(io.BytesIO(csv(subjects)), "trial.csv")
    dataset = read_data(upload.path, READING)
    return workspace.create_analysis(
        upload.id, dataset, resolve_options(dataset, options), **record
    )
