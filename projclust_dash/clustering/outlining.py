"""The facts about a band's clusters that every method gives alike."""

import numpy as np

from projclust_dash.clustering.method import Method, Task
from projclust_dash.clustering.mixtures.facts import search_facts
from projclust_dash.clustering.mixtures.support import Support
from projclust_dash.clustering.mixtures.table import PValues
from projclust_dash.clustering.partitions import Clustering
from projclust_dash.clustering.separation import separation
from projclust_dash.findings.outline import SURE, Label, Outline, Weighting
from projclust_dash.findings.quantities import Absent
from projclust_dash.model.checks.weights import effective_size
from projclust_dash.writing.words import band_words

_NOT_SEARCHED = Absent("not computed", "A sketch of a division does not wait for the mixture.")


def outline_of(
    way: Method, task: Task, clustering: Clustering, support: Support | None, p_values: PValues
) -> Outline:
    """``support`` is the mixture's if that is at hand. It is never searched for here."""
    posterior, dataset, agreement = task.posterior, task.posterior.dataset, clustering.agreement
    weights, weighting, label = dataset.weights, None, None
    assigned = np.bincount(clustering.partition, weights, clustering.k)
    assigned = assigned / (dataset.n_subjects if weights is None else weights.sum())
    shares = np.average(clustering.membership(), 0, weights) if way.latent else assigned
    if weights is not None:
        weighting = Weighting(dataset.reading.weight or "", effective_size(weights))
    if agreement:
        label = Label(dataset.label_title, agreement.summary_adjusted_rand, dataset.label_guessed)
    return Outline(
        way.name,
        way.latent,
        way.joins,
        task.choice,
        band_words(dataset, posterior.basis, task.band),
        columns=str(task.band),
        whole=task.band.width == posterior.basis.size,
        sizes=tuple(clustering.sizes.tolist()),
        assigned_shares=tuple(assigned.tolist()),
        shares=tuple(shares.tolist()),
        sure=int(np.sum(clustering.probability >= SURE)),
        search=search_facts(posterior, support) if support else _NOT_SEARCHED,
        how=way.facts(task, clustering, support, p_values),
        k_support=tuple(way.k_support(support).tolist()) if support else (),
        labels=dict(dataset.column_labels),
        provisional=posterior.quick,
        label=label,
        weighting=weighting,
        separation=separation(posterior, clustering),
    )
