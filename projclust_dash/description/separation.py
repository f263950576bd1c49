"""Which of several outcomes tells the clusters apart."""

import numpy as np

from projclust_dash.clustering import Result
from projclust_dash.data.wording import joined

CLEAR, SLIGHT = 0.3, 0.1  # shares of variation


def separation(result: Result) -> list[float]:
    """For each outcome, the most of any feature of its curves that lies between the clusters.

    The features come from that outcome's values alone, so that it borrows nothing from the others.
    """
    evidence, partition, shares = (
        result.posterior.evidence.central(),
        result.clustering.partition,
        [],
    )
    information = evidence.information()
    for outcome in result.posterior.outcomes:
        block, seen = outcome.effects, outcome.dataset.counts > 0
        precision = (
            np.linalg.inv(evidence.covariance[block, block]) + information[seen, block, block]
        )
        effects = np.linalg.solve(precision, evidence.score.T[seen, block, None])[..., 0]
        left, sizes, _ = np.linalg.svd(effects - effects.mean(0), full_matrices=False)
        members = np.eye(result.k)[partition[seen]]
        between = (
            members.T @ left[:, sizes > 1e-6 * sizes[0]] / np.sqrt(members.sum(0).clip(1))[:, None]
        )
        chance = min(0.5, (np.sqrt(result.k - 1) + np.sqrt(between.shape[1])) ** 2 / 2 / seen.sum())
        shares.append(float((np.linalg.norm(between, 2) ** 2 - chance) / (1 - chance)))
    return shares


def separation_words(result: Result) -> str:
    outcomes = result.posterior.dataset.outcomes
    if len(outcomes) == 1 or result.k == 1:
        return ""
    ways: dict[str, list[str]] = {"clearly": [], "a little": [], "hardly at all": []}
    for outcome, share in zip(outcomes, separation(result), strict=True):
        way = "clearly" if share >= CLEAR else "a little" if share >= SLIGHT else "hardly at all"
        ways[way].append(f"“{outcome.file_value_title}”")
    parts = [f"{way} in {joined(names)}" for way, names in ways.items() if names]
    return f"They differ {', and '.join(parts)}."
