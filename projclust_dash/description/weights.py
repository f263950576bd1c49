"""What is said of sampling weights, and the sums that use them."""

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.clustering import Result
from projclust_dash.data.wording import joined, quoted
from projclust_dash.model.checks.weights import effective_size

FEWEST_EFFECTIVE = 2  # members of a cluster; with fewer, no scatter is left to give an interval


def subject_weights(result: Result) -> Floats:
    """Each subject's weight, with a mean of 1. Without sampling weights all are 1."""
    dataset = result.posterior.dataset
    return np.ones(dataset.n_subjects) if dataset.weights is None else dataset.weights


def outweighed_note(result: Result, cluster: int) -> str:
    """Say so if a cluster, from 0, has several members who count as hardly more than one."""
    members = subject_weights(result)[result.clustering.partition == cluster]
    if not effective_size(members) < FEWEST_EFFECTIVE < len(members):
        return ""
    return (
        f"In {result.mention(cluster)}, one subject has nearly all the weight, so its estimates "
        "are that subject's and have no interval."
    )


def shares(result: Result) -> Floats:
    """Each cluster's share of the population."""
    found = result.clustering
    members = found.membership() if result.way.latent else np.eye(found.k)[found.partition]
    return np.average(members, 0, subject_weights(result))


def assigned_shares(result: Result) -> Floats:
    """The share of the subjects who are assigned to each cluster, by their weights."""
    weights = subject_weights(result)
    return np.bincount(result.clustering.partition, weights, result.k) / weights.sum()


def shares_words(result: Result) -> str:
    dataset = result.posterior.dataset
    if dataset.weights is None:
        return ""
    parts = joined([f"{share:.0%}" for share in shares(result)])
    return (
        f"Weighted by {quoted(dataset.reading.weight or '')}, they are {parts} of the population."
    )


def weights_note(result: Result) -> str:
    dataset = result.posterior.dataset
    if dataset.weights is None:
        return ""
    weighted = "the classes, their shares," if result.way.latent else "the shares,"
    divisions = "" if result.way.latent else "the divisions themselves, "
    return (
        f"{quoted(dataset.reading.weight or '')} weights {weighted} the curves, percentages, "
        "medians and associations, whose intervals allow for it. The "
        f"{dataset.n_subjects:,} subjects count as {effective_size(dataset.weights):,.0f}. It does "
        f"not weight {divisions}counts of subjects, the fit of one population, the recommended "
        "model, the check of the family, the instability, the arcs or the other methods. Strata "
        "and sampling units are not allowed for."
    )
