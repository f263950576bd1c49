"""What is said of sampling weights, and the sums that use them."""

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.clustering import Result
from projclust_dash.data.wording import quoted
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
