"""Sampling weights, and the clusters in which one subject outweighs the rest."""

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.clustering import Result
from projclust_dash.findings.quantities import Note
from projclust_dash.model.checks.weights import effective_size

FEWEST_EFFECTIVE = 2  # members of a cluster; with fewer, no scatter is left to give an interval


def subject_weights(result: Result) -> Floats:
    """Each subject's weight, with a mean of 1. Without sampling weights all are 1."""
    dataset = result.posterior.dataset
    return np.ones(dataset.n_subjects) if dataset.weights is None else dataset.weights


def outweighed_note(result: Result, cluster: int) -> Note | None:
    """A note if a cluster, from 0, has several members who count as hardly more than one."""
    members = subject_weights(result)[result.clustering.partition == cluster]
    if not effective_size(members) < FEWEST_EFFECTIVE < len(members):
        return None
    return Note.of("one_has_the_weight", cluster=result.mention(cluster))
