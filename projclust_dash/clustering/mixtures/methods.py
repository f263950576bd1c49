"""The mixture as two ways to cluster: its classes as they are, or joined into distinct groups."""

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.clustering.method import Method, Task
from projclust_dash.clustering.mixtures import constants as tuned
from projclust_dash.clustering.mixtures import wording
from projclust_dash.clustering.mixtures.membership import Solution, find_classes, place
from projclust_dash.clustering.mixtures.support import Structure, Support
from projclust_dash.clustering.mixtures.wording import classes, gaps, sentence
from projclust_dash.clustering.parallel import Runner
from projclust_dash.clustering.partitions import Clustering, distinct_subjects
from projclust_dash.data.wording import counted, spelt
from projclust_dash.model import Posterior
from projclust_dash.model.evidence.source import EvidenceSource


class Classes(Method):
    name, question, counterpart = "classes", "Find classes", "projection"
    rules, largest_k, latent = ("auto",), tuned.MOST_CLASSES, True
    joins = False

    def wanted_k(self, task: Task) -> int:
        return task.support().mixture.k if isinstance(task.choice, str) else task.choice

    def cache_key(self, task: Task) -> object:
        return task.choice, task.support().table.options

    def structure(self, support: Support) -> Structure:
        return support.structure if self.joins else support.class_structure

    def k_support(self, support: Support) -> Floats:
        return support.shares if self.joins else support.table.support

    def cluster(self, task: Task, runner: Runner, rough: bool) -> Clustering:
        posterior, choice = task.posterior, task.choice
        k = None if isinstance(choice, str) else min(choice, distinct_subjects(posterior))
        return find_classes(
            posterior, task.band, task.support(), k, join=self.joins, runner=runner, rough=rough
        )

    def place(
        self, posterior: Posterior, clustering: Clustering, new: EvidenceSource, runner: Runner
    ) -> Floats:
        return place(clustering, new, runner)

    def verdict(self, support: Support) -> str:
        count = support.mixture.k
        if lacking := wording.missing(support):
            return lacking
        if support.structure == "groups":
            return sentence(gaps(count, support.k))
        if count > 1:
            return f"{sentence(classes(count, 'overlapping'))} {wording.OVERLAPPING}"
        return sentence(wording.one_population(support.table.best))

    def headline(self, task: Task, clustering: Clustering) -> str:
        support, solution, count = task.support(), clustering.solution, clustering.k
        if task.choice == "auto":
            return self.verdict(support)
        if solution.fit.model == support.table.best.model:  # the K that was typed is the data's own
            return Classes.verdict(self, support)
        if self._parted(support, solution):
            return sentence(gaps(count, solution.grouping.k))
        return f"{sentence(classes(count) + ', as you asked')} {wording.of_band(support)}"

    @staticmethod
    def _parted(support: Support, solution: Solution) -> bool:
        """Whether the row that is shown has just the distinct groups that the band has."""
        found = solution.grouping
        return support.structure == "groups" and found.k == support.k and found.depth >= tuned.CLEAR

    def noun(self, task: Task, clustering: Clustering) -> str:
        support = task.support()
        if self._parted(support, clustering.solution) and support.k == clustering.k:
            return "groups"
        return "overlapping classes" if support.class_structure == "overlapping" else "classes"

    def notes(self, task: Task, clustering: Clustering) -> list[str]:
        support, solution = task.support(), clustering.solution
        notes = wording.notes(support, solution)
        notes += [
            f"Cluster {number + 1} has subjects who are always at one end of the scale. Their "
            "class has a share, but no level, slope or spread that can be estimated."
            for number in np.unique(solution.cluster_of[list(solution.fit.mixture.at_bound)])
        ]
        shares = np.bincount(solution.cluster_of, solution.fit.shares)
        if len(small := np.flatnonzero(shares < tuned.SMALL_SHARE) + 1):
            which = f"Cluster {small[0]} has" if len(small) == 1 else f"{len(small)} clusters have"
            notes.append(
                f"{which} under {tuned.SMALL_SHARE:.0%} of the subjects. So small a class often "
                "fails to appear in another sample."
            )
        return notes

    def rule_labels(self, task: Task) -> dict[str, str]:
        count = task.support().mixture.k
        return {"auto": f"The data: {count} classes" if count > 1 else "The data: one population"}

    def choice_words(self, task: Task, clustering: Clustering) -> str:
        if task.choice == "auto":
            return ""
        return f"We report the fit with K set to {clustering.k} by the analyst, and nothing joined."

    def procedure_words(self, task: Task, clustering: Clustering) -> str:
        if clustering.k == 1:
            return ""
        return (
            "Each subject was assigned to its likeliest class. Intervals for the classes' "
            f"parameters are from {self._refits(task, clustering.solution)}."
        )

    @staticmethod
    def _refits(task: Task, solution: Solution) -> str:
        draw = "" if task.posterior.quick or solution.view.whole else " and its own posterior draw"
        if task.posterior.dataset.weights is not None:
            draw += ", times the sampling weights, which gives a sandwich variance"
        return (
            f"{len(solution.mixtures)} refits of the mixture, each with random Dirichlet weights "
            f"on the subjects{draw}"
        )


class Groups(Classes):
    name, question, joins = "groups", "Find classes, and join them", True

    def wanted_k(self, task: Task) -> int:
        return task.support().k if isinstance(task.choice, str) else task.choice

    def verdict(self, support: Support) -> str:
        if lacking := wording.missing(support):
            return lacking
        if support.structure == "groups":
            return sentence(gaps(support.k, support.k))
        if support.k > 1:
            return f"Unclear: perhaps {spelt(support.k)} groups, but no clear gap parts them."
        if support.mixture.k > 1:
            return wording.of_band(support)
        if support.structure == "unclear":
            return "Unclear: one population fits best, but distinct groups fit nearly as well."
        return sentence(wording.one_population(support.table.best))

    def noun(self, task: Task, clustering: Clustering) -> str:
        if task.choice != "auto":
            return super().noun(task, clustering)
        return "groups" if task.support().structure == "groups" else "tentative groups"

    def notes(self, task: Task, clustering: Clustering) -> list[str]:
        count, notes = clustering.solution.fit.k, super().notes(task, clustering)
        if count > clustering.k:
            which = "them" if clustering.k == 1 else "some of them"
            notes.insert(
                0,
                f"{wording.JOINED} {count} normal classes fits best, but no valley parts "
                f"{which}, so they were joined. K = {count} shows them as overlapping classes.",
            )
        return notes

    def rule_labels(self, task: Task) -> dict[str, str]:
        support = task.support()
        kind = "group" if support.structure == "groups" else "tentative group"
        found = counted(support.k, kind) if support.k > 1 else "no gaps"
        return {"auto": f"The data: {found}"}

    def choice_words(self, task: Task, clustering: Clustering) -> str:
        if task.choice == "auto" and clustering.solution.fit.k > clustering.k:
            return f"Classes that no valley parted were joined, which left {clustering.k}."
        return super().choice_words(task, clustering)

    def procedure_words(self, task: Task, clustering: Clustering) -> str:
        if clustering.k == 1:
            return ""
        return (
            f"Membership probabilities were averaged over {self._refits(task, clustering.solution)}"
            "; each subject was assigned to its likeliest cluster."
        )
