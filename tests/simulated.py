"""Data drawn from the model itself, and posteriors made up without Stan."""

import numpy as np
import pandas as pd

from harness.scores import SCORES_UNGROUPED
from projclust_dash import ReadOptions, read_data
from projclust_dash.data import from_arrays
from projclust_dash.model import Basis, ModelOptions, Posterior
from projclust_dash.model.design import Design, Scaling
from projclust_dash.model.verdict import Diagnostics

SHAPES = ("grid", "grids", "gaps", "irregular", "mixed")


def subject_times(rng, shape, subject, length):
    grid = np.linspace(0, 1, length)
    if shape == "mixed":
        shape = ("grid", "gaps", "gaps", "irregular")[subject % 4]
    if shape == "grids":
        return grid if subject % 2 else grid[: 2 + subject % 4] ** 2
    if shape == "gaps":
        return np.delete(grid, rng.choice(length, 1 + rng.integers(length // 5), replace=False))
    if shape == "irregular":
        times = rng.uniform(size=1 if subject == 3 else rng.integers(2, length))
        return np.append(times, times[0]) if subject == 7 else times  # one has a replicate
    return grid


def random_covariance(rng, q):
    root = rng.normal(size=(q, q + 2)) * rng.uniform(0.2, 1, (q, 1))
    return root @ root.T / (q + 2)


def simulate(rng, shape, covariance, *, n=24, length=10, beta=(0.5,), sigma=0.3, names=None):
    """Subjects in three classes, which shift their first two effects where ``names`` is given."""
    basis, parts = Basis("cosine", len(covariance), 0, 1), []
    for subject in range(n):
        times = subject_times(rng, shape, subject, length)
        x = rng.normal(size=(len(times), len(beta) - 1))
        effects = rng.multivariate_normal(np.zeros(basis.size), covariance)
        if names:
            effects[:2] += [(-4, 0), (4, 0), (0, 6)][subject % 3]
        values = rng.normal(beta[0] + x @ beta[1:] + basis(times) @ effects, sigma)
        parts.append(np.column_stack([np.full(len(times), subject), times, values, x]))
    table = np.vstack(parts)
    subjects = table[:, 0].astype(int)
    return from_arrays(
        [f"s{i}" for i in subjects],
        table[:, 1],
        table[:, 2],
        labels=[names[i % 3] for i in subjects] if names else None,
        covariates={f"x{j}": column for j, column in enumerate(table[:, 3:].T)},
    )


def made_up_posterior(seed, shape, *, q=4, n=24, draws=12, covariates=1, names=None, length=10):
    """Any draws of the parameters will do to test what is computed from them."""
    rng = np.random.default_rng(seed)
    covariance, beta = random_covariance(rng, q), np.ones(1 + covariates)
    dataset = simulate(rng, shape, covariance, n=n, beta=beta, names=names, length=length)
    options = ModelOptions(size=q, time_range=(0, 1), seed=seed % 1000)
    design = Design(dataset, Basis("cosine", q, 0, 1), Scaling.of(dataset))
    lower = np.tril_indices(q)
    packed = [(covariance + 0.2 * random_covariance(rng, q))[lower] for _ in range(draws)]
    return Posterior(
        design,
        options,
        rng.normal(0, 0.05, (2, draws // 2, len(beta))),
        rng.uniform(0.1, 0.2, (2, draws // 2)),
        np.reshape(packed, (2, draws // 2, -1)),
        Diagnostics(1.0, 1000.0, 0, 0),
        1.0,
        "none",
    )


def every_family(seed, n=30, also=("visits", "falls", "ill")):
    """A dataset with an outcome of each family, a covariate and an exposure; and its options."""
    rng = np.random.default_rng(seed)
    subject, time = np.arange(n).repeat(6), rng.uniform(0, 1, 6 * n)
    eta, days = rng.normal(0, 0.7, n)[subject] + time, rng.integers(1, 4, 6 * n)
    table = pd.DataFrame(
        {
            **{"id": subject, "time": time, "dose": rng.normal(size=6 * n), "days": days},
            "value": np.where(subject > 0, rng.normal(3 * eta + 10), np.nan),
            "visits": rng.poisson(days * np.exp(eta)),
            "falls": rng.negative_binomial(2, 2 / (2 + days * np.exp(eta))),
            "ill": np.where(rng.logistic(size=6 * n) < eta, "yes", "no"),
        }
    )
    family = {"visits": "poisson", "falls": "negative-binomial"} if "visits" in also else {}
    exposure = "days" if family else None
    reading = ReadOptions(value="value", also=also, exposure=exposure, covariates="dose")
    return read_data(table, reading), {"basis": "polynomial", "size": 2, "family": family}


def two_measurements(seed, n=50):
    """Two normal outcomes in two classes, with a covariate. The first subject lacks one."""
    rng = np.random.default_rng(seed)
    subject, time, dose = np.arange(n).repeat(5), rng.random(5 * n), rng.normal(size=5 * n)
    level, rising = rng.normal(size=(2, n))[:, subject], subject % 2
    pulse = 70 + 3 * level[0] + 15 * rising * time + dose + rng.normal(0, 2, 5 * n)
    score = level[0] + level[1] * time - 3 * rising + rng.normal(0, 0.4, 5 * n)
    columns = {"id": subject, "time": time, "dose": dose, "pulse": pulse}
    table = pd.DataFrame(columns | {"score": np.where(subject > 0, score, np.nan)})
    return read_data(table, ReadOptions(value="pulse", also=("score",), covariates="dose"))


def every_new_family(seed, n=40):
    """Outcomes that share each subject's level, with a covariate; and their options."""
    rng, subject = np.random.default_rng(seed), np.arange(n).repeat(5)
    eta, columns = rng.normal(0, 0.7, n)[subject], {"dose": rng.normal(size=5 * n)}
    kinds = {
        "score": SCORES_UNGROUPED["A floor with 60%"],
        "grade": SCORES_UNGROUPED["Answers from 1 to 5"],
        "mood": SCORES_UNGROUPED["Answers that seldom change"],
        "falls": SCORES_UNGROUPED["Zero-inflated Poisson counts"],
        "visits": SCORES_UNGROUPED["Zero-inflated negative binomial counts"],
        "cost": SCORES_UNGROUPED["Costs, 40% of them 0"],
    }
    columns |= {name: kind.draw(1 + eta, rng) for name, kind in kinds.items()}
    columns["mood"] = kinds["mood"].draw(5 * eta, rng)
    table = pd.DataFrame({"id": subject, "time": [*range(5)] * n} | columns)
    reading = ReadOptions(value="score", also=[*kinds][1:], floor="score=0", covariates="dose")
    family = {name: kind.family for name, kind in kinds.items()}
    return read_data(table, reading), {"size": 1, "family": family}
