"""What a way to cluster declares. Callers ask it what it can do, and never compare its name.

It gives facts. Its sentences are in a file of ``writing/ways``.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from projclust_dash.arrays import Floats
from projclust_dash.clustering.mixtures.support import Support
from projclust_dash.clustering.mixtures.table import PValues
from projclust_dash.clustering.parallel import Runner
from projclust_dash.clustering.partitions import Clustering, check_k
from projclust_dash.clustering.projection.choice import Curves, k_curves, unknown_rule
from projclust_dash.clustering.question import Question
from projclust_dash.findings.classes import ShownFit, Structure
from projclust_dash.findings.outline import Division, Linking
from projclust_dash.findings.quantities import Note
from projclust_dash.model import Band, Posterior
from projclust_dash.model.evidence.source import EvidenceSource


class Task(NamedTuple):
    """One band to cluster. The two guides to K are found only if the method asks for them."""

    posterior: Posterior
    question: Question
    curves: Callable[[], Curves]
    support: Callable[[], Support]

    @property
    def band(self) -> Band:
        return self.posterior.basis.band(self.question.band)

    @property
    def choice(self) -> int | str:
        """K as it was asked for: a number or a rule."""
        return self.question.k

    @property
    def epsilon(self) -> float:
        return self.question.epsilon

    def with_k(self, k: int | str) -> "Task":
        row = self.question.row if k == self.question.k else ""
        return self._replace(question=replace(self.question, k=k, row=row))


class Method(ABC):
    name: str  # as the user types it
    question: str  # its side of the page's switch
    rules: tuple[str, ...]  # for choosing K
    largest_k: int
    counterpart: str  # the method of ours that it is compared with
    # Whether its clusters are classes that a subject may be in. Those come from the mixture, and
    # estimates are corrected for misclassification. Otherwise a cluster is just its members.
    latent: bool
    joins = True  # whether its verdict counts distinct groups; if not, it counts classes
    has_likenesses = False  # whether the user may say in what sense curves are alike

    def check_choice(self, k: object, n_subjects: int) -> int | str:
        """K as a number or a rule's name. Text that holds a number counts as the number."""
        if isinstance(k, str):
            if k in self.rules:
                return k
            try:
                k = int(k)
            except ValueError:
                raise unknown_rule(k, self.rules) from None
        return check_k(k, n_subjects, self.largest_k)

    @abstractmethod
    def wanted_k(self, task: Task) -> int:
        """The K that the choice asks for. Fewer are found if fewer subjects differ."""

    def cache_key(self, task: Task) -> object:
        """Tasks of one band with the same key give the same clusters."""
        return replace(task.question, test_k=False)

    def finds_one_population(self, task: Task) -> bool:
        """Whether it was left to choose K and chose 1, so that a division is shown instead."""
        return self.latent and task.choice == "auto" and self.wanted_k(task) == 1

    def curves_for_k(self, task: Task, coefficients: Floats, runner: Runner, rough: bool) -> Curves:
        """The guides to K. ``coefficients`` are those of the band's replicate means."""
        return k_curves(task.posterior, task.band, coefficients, runner, rough=rough)

    def structure(self, support: Support, clustering: Clustering) -> Structure:
        """The verdict on the band. It is the mixture's, unless the method has one of its own."""
        return support.structure

    def k_support(self, support: Support) -> Floats:
        """The support for 1, 2, ... of whatever the verdict counts."""
        return support.shares

    @abstractmethod
    def cluster(self, task: Task, runner: Runner, rough: bool) -> Clustering:
        """Cluster the subjects. With ``rough``, a sketch will do, to show in the meantime."""

    @abstractmethod
    def place(
        self, posterior: Posterior, clustering: Clustering, new: EvidenceSource, runner: Runner
    ) -> Floats:
        """The probability that each new subject is in each cluster, shape (n, k)."""

    @abstractmethod
    def facts(
        self, task: Task, clustering: Clustering, support: Support | None, p_values: PValues
    ) -> ShownFit | Division | Linking:
        """How it made these clusters. ``support`` is the mixture's, if that is at hand."""

    @abstractmethod
    def cautions(self, task: Task, clustering: Clustering) -> Iterator[Note]:
        """What the user should know of how K came to be what it is."""
