"""The projection as a way to cluster."""

from collections.abc import Iterator

import numpy as np

from projclust_dash.clustering.method import Method, Task
from projclust_dash.clustering.mixtures.support import Support
from projclust_dash.clustering.mixtures.table import PValues
from projclust_dash.clustering.parallel import Runner
from projclust_dash.clustering.partitions import LARGEST_K, STARTS, Clustering, distinct_subjects
from projclust_dash.clustering.projection.choice import MOST_IN_SUMMARY, REPEATS, RULES
from projclust_dash.clustering.projection.partition import project
from projclust_dash.clustering.projection.placing import nearest_centres
from projclust_dash.clustering.scores import contingency, rand_indices
from projclust_dash.findings.outline import Division, Relation
from projclust_dash.findings.quantities import Note

ROUGH_DRAWS, ROUGH_BUDGET = 100, 100_000  # projected for a sketch: draws, and subjects x draws
WHOLE = 0.95  # of a group, which must share a cluster for the group to count as undivided
ALIKE = 0.7  # the adjusted Rand index with the mixture's groups, from which divisions are those


class Projection(Method):
    name, question, counterpart = "projection", "Divide into K", "groups"
    rules, largest_k, latent = RULES, LARGEST_K, False
    place = staticmethod(nearest_centres)

    def wanted_k(self, task: Task) -> int:
        choice = task.choice
        return task.curves().suggest(choice, task.epsilon).k if isinstance(choice, str) else choice

    def cache_key(self, task: Task) -> int:
        return self.wanted_k(task)

    def cluster(self, task: Task, runner: Runner, rough: bool) -> Clustering:
        posterior, draws = task.posterior, None
        if rough:
            draws = min(ROUGH_DRAWS, max(8, ROUGH_BUDGET // posterior.dataset.n_subjects))
        k = min(self.wanted_k(task), distinct_subjects(posterior))
        return project(posterior, task.band, k, draws=draws, runner=runner)

    def facts(
        self, task: Task, clustering: Clustering, support: Support | None, p_values: PValues
    ) -> Division:
        curves = task.curves()
        return Division(
            {rule: curves.suggest(rule, task.epsilon).k for rule in RULES},
            _relation(support, clustering) if support else None,
            draws=clustering.n_draws,
            starts=STARTS,
            repeats=REPEATS,
            epsilon=task.epsilon,
            slack=curves.slack,
            least_k=curves.least,
            summary_k=MOST_IN_SUMMARY,
        )

    def cautions(self, task: Task, clustering: Clustering) -> Iterator[Note]:
        if not isinstance(task.choice, str):
            return
        suggestion = task.curves().suggest(task.choice, task.epsilon)
        if suggestion.note:
            yield suggestion.note
        if steadier := task.curves().steadier_than(suggestion.k):
            yield Note.of("steadier", k=suggestion.k, steadier=steadier)


def _relation(support: Support, clustering: Clustering) -> Relation | None:
    """How the divisions lie beside the mixture's groups, if it found groups among everyone."""
    k, partition = clustering.k, clustering.partition
    if support.structure != "groups" or support.n_subjects != len(partition):
        return None
    if support.k == k and rand_indices(support.partition, partition)[1][0] >= ALIKE:
        return "same"
    counts = contingency(support.partition, partition, (support.k, k))
    undivided = np.all(counts.max(1) >= WHOLE * counts.sum(1))
    each_has_one = len(set(counts.argmax(1))) == k
    return "unions" if support.k > k and undivided and each_has_one else "different"
