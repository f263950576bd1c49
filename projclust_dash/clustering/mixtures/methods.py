"""The mixture as two ways to cluster: its classes as they are, or joined into distinct groups."""

from collections.abc import Iterator
from typing import Any

from projclust_dash.arrays import Floats
from projclust_dash.clustering.method import Method, Task
from projclust_dash.clustering.mixtures import constants as tuned
from projclust_dash.clustering.mixtures.facts import cautions, search_facts, shown_facts
from projclust_dash.clustering.mixtures.membership import find_classes, place
from projclust_dash.clustering.mixtures.support import Support
from projclust_dash.clustering.mixtures.table import PValues
from projclust_dash.clustering.parallel import Runner
from projclust_dash.clustering.partitions import Clustering, distinct_subjects
from projclust_dash.findings.classes import ShownFit, Structure
from projclust_dash.findings.quantities import Note
from projclust_dash.model import Posterior
from projclust_dash.model.evidence.source import EvidenceSource


class Classes(Method):
    name, question, counterpart = "classes", "Find classes", "projection"
    rules, largest_k, latent = ("auto",), tuned.MOST_CLASSES, True
    joins = False

    def wanted_k(self, task: Task) -> int:
        return task.support().mixture.k if isinstance(task.choice, str) else task.choice

    def structure(self, support: Support, clustering: Clustering) -> Structure:
        return support.structure if self.joins else support.class_structure

    def k_support(self, support: Support) -> Floats:
        return support.shares if self.joins else support.table.support

    def cluster(self, task: Task, runner: Runner, rough: bool) -> Clustering:
        posterior, choice = task.posterior, task.choice
        k = None if isinstance(choice, str) else min(choice, distinct_subjects(posterior))
        how: dict[str, Any] = {
            "join": self.joins,
            "row": task.question.row,
            "runner": runner,
            "rough": rough,
        }
        return find_classes(posterior, task.band, task.support(), k, **how)

    def place(
        self, posterior: Posterior, clustering: Clustering, new: EvidenceSource, runner: Runner
    ) -> Floats:
        return place(clustering, new, runner)

    def facts(
        self, task: Task, clustering: Clustering, support: Support | None, p_values: PValues
    ) -> ShownFit:
        return shown_facts(task.posterior, clustering.solution, p_values)

    def cautions(self, task: Task, clustering: Clustering) -> Iterator[Note]:
        yield from cautions(task.support(), clustering.solution)
        classes = task.question.classes
        if classes.min_share or classes.shapes_the_model:  # whose users expect these in a paper
            fit = shown_facts(task.posterior, clustering.solution, {})
            yield from [Note.of("degrees", fit=fit)] if fit.degrees else []
            yield from [Note.of("adequacy", fit=fit)] if fit.row.k > 1 else []
            if (search := search_facts(task.posterior, task.support())).growth:
                yield Note.of("growth_mixture", fit=fit, search=search)


class Groups(Classes):
    name, question, joins = "groups", "Find classes, and join them", True

    def wanted_k(self, task: Task) -> int:
        return task.support().k if isinstance(task.choice, str) else task.choice
