"""Everything found for one band."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.clustering.confounding import following_note
from projclust_dash.clustering.method import Method, Task
from projclust_dash.clustering.methods import METHODS
from projclust_dash.clustering.mixtures.support import Support, find_support
from projclust_dash.clustering.mixtures.table import PValues
from projclust_dash.clustering.mixtures.views import model_terms
from projclust_dash.clustering.outlining import outline_of
from projclust_dash.clustering.partitions import Agreement, Clustering, agreement_with_labels
from projclust_dash.clustering.projection.choice import Curves
from projclust_dash.clustering.question import Question
from projclust_dash.clustering.terms import coded
from projclust_dash.data import Dataset
from projclust_dash.data.events import Events
from projclust_dash.data.naming import Naming
from projclust_dash.errors import InputError
from projclust_dash.findings.outline import SURE, Outline, cluster_names
from projclust_dash.findings.quantities import Note
from projclust_dash.model import Band, Posterior
from projclust_dash.model.verdict import Verdict
from projclust_dash.notebooks import summary_html
from projclust_dash.writing.answer import headline
from projclust_dash.writing.notes import worded
from projclust_dash.writing.phrases import mention

if TYPE_CHECKING:
    import pandas as pd

COINCIDENCE_SUBJECTS = 2000


@dataclass(frozen=True, eq=False)
class Result:
    """The clusters of one band. Tables number them from 1, largest first."""

    posterior: Posterior
    clustering: Clustering
    coefficients: Floats  # of the replicate means, (n, q)
    curves: Curves
    question: Question
    known_support: Support | None = None
    p_values: PValues = field(default_factory=dict)  # of the bootstrap test, if it was run
    instead_of: "Result | None" = None  # the answer of one population that this division stands for
    naming: Naming = Naming()
    before_naming: "Result | None" = None

    @property
    def plain(self) -> "Result":
        """The result as it was found, with the file's own names and times."""
        return self.before_naming or self

    def named(self, naming: Naming, shown: Posterior | None = None) -> "Result":
        """This result in the user's words. ``shown`` is its fit in them, if that is at hand."""
        plain = self.plain
        if naming == Naming():
            return plain
        posterior, found = shown or plain.posterior.shown(naming), plain.clustering
        if any(number <= found.k for number in naming.order):
            found = found.in_order(np.array(naming.order_of(found.k)))
        if events := plain.events:
            view = found.solution.view._replace(events=events.shown_with(posterior.dataset))
            found = replace(found, solution=replace(found.solution, view=view))
        return replace(
            plain,
            posterior=posterior,
            clustering=found,
            instead_of=plain.instead_of and plain.instead_of.named(naming.of_data, posterior),
            naming=naming,
            before_naming=plain,
        )

    @property
    def names(self) -> list[str]:
        """What heads each cluster in the tables that programs read. People see the outline's."""
        return cluster_names(dict(self.naming.names), self.k)

    @cached_property
    def outline(self) -> Outline:
        """The facts that cost next to nothing. A sketch has them without waiting for a mixture."""
        return replace(
            outline_of(self.way, self.task(), self.clustering, self.known_support, self.p_values),
            given_names=dict(self.naming.names),
            event=self.events.titles(self.posterior.dataset)[0] if self.events else "",
            instead_of=self.instead_of.outline if self.instead_of else None,
        )

    def mention(self, cluster: int) -> str:
        """A cluster, from 0, as a sentence speaks of it."""
        return mention(self.outline, cluster + 1)

    def __repr__(self) -> str:
        return f"<Result of {self.k} clusters by {self.method}, in band {self.band}>"

    def _repr_html_(self) -> str:
        sizes = (f"{size:,} subjects" for size in self.clustering.sizes)
        lead = headline(replace(self, known_support=self.support).outline)
        return summary_html(
            lead, {"Band": str(self.band)} | dict(zip(self.outline.names, sizes, strict=True))
        )

    @property
    def band(self) -> Band:
        return self.clustering.band

    @property
    def k(self) -> int:
        return self.clustering.k

    @property
    def choice(self) -> int | str:
        """K as it was asked for: a number or a rule."""
        return self.question.k

    @property
    def epsilon(self) -> float:
        return self.question.epsilon

    @property
    def likeness(self) -> tuple[str, ...]:
        """The senses in which a graph of neighbours took curves to be alike; otherwise none."""
        return self.clustering.solution.likenesses if self.way.has_likenesses else ()

    @property
    def agreement(self) -> Agreement | None:
        """Rand indices against the labels, where there are any."""
        return self.clustering.agreement

    @property
    def instability(self) -> dict[int, float]:
        """The bootstrap instability of each K."""
        return dict(enumerate(self.curves.instability.tolist(), 2))

    @property
    def kl_ratio(self) -> dict[int, float]:
        """KL_K / KL_1 for each K."""
        return dict(enumerate(self.curves.kl_ratio.tolist(), 1))

    @property
    def method(self) -> str:
        return self.clustering.method

    @property
    def way(self) -> Method:
        """The method itself, to be asked what it can do."""
        return METHODS[self.method]

    @cached_property
    def support(self) -> Support:
        """Whether the band has distinct groups, whichever method made these clusters."""
        return self.known_support or find_support(self.posterior, self.band)

    @property
    def structure(self) -> str:
        """The verdict: "groups", "unclear" or "none", or for classes "overlapping"."""
        return self.way.structure(self.support, self.clustering)

    @property
    def check(self) -> Verdict:
        """Whether the model suits the data, allowing for the classes that fit them best."""
        return self.support.check

    @property
    def k_support(self) -> dict[int, float]:
        """The mixture's support for each number of groups or, for classes, of classes."""
        return dict(enumerate(self.way.k_support(self.support).tolist(), 1))

    @property
    def classes(self) -> "Result | None":
        """The result that has the table of fits: this one, or the one that it stands for."""
        return self if self.way.latent else self.instead_of

    @property
    def found_one_group(self) -> bool:
        return self.way.finds_one_population(self.task())

    @cached_property
    def cautions(self) -> tuple[Note, ...]:
        """What should be known of how K came to be what it is."""
        notes = list(self.way.cautions(self.task(), self.clustering))
        if (wanted := self.way.wanted_k(self.task())) != self.k:
            notes.append(Note.of("few_distinct", k=self.k, wanted=wanted))
        numbers = {*self.naming.order, *(number for number, _ in self.naming.names)}
        if beyond := sorted(number for number in numbers if number > self.k):
            notes.append(Note.of("nothing_to_name", numbers=beyond))
        if self.p_values and (fit := self.outline.fit).favoured not in (None, fit.row.k):
            notes.append(Note.of("test_disagrees", k=fit.row.k, favoured=fit.favoured))
        if unsure := self.clustering.without_members_at(SURE):
            notes.append(Note.of("nobody_sure", clusters=[each + 1 for each in unsure], sure=SURE))
        if following := following_note(self.posterior, self.clustering):
            notes.append(following)
        return (*(self.instead_of.cautions if self.instead_of else ()), *notes)

    @property
    def notes(self) -> tuple[str, ...]:
        """The cautions in words."""
        return tuple(worded(self.cautions, self.outline))

    @property
    def note(self) -> str:
        return " ".join(self.notes)

    @property
    def events(self) -> Events | None:
        """The events that helped to form the classes, if the model is joint."""
        solution = self.clustering.solution if self.way.latent else None
        return solution.view.events if solution and not solution.fit.mixture.by_em else None

    @property
    def test_key(self) -> str:
        """Results of one fit that have the same key have the same bootstrap test of each row."""
        classes = self.question.classes
        key = f"{self.band} {self.support.view.size} {classes.noise}"
        return f"{key} {classes.random} {classes.membership}" if classes.shapes_the_model else key

    def with_p_values(self, p_values: PValues) -> "Result":
        if self.instead_of:
            return replace(self, instead_of=self.instead_of.with_p_values(p_values))
        return replace(self, p_values=p_values) if self.way.latent else self

    def on(self, posterior: Posterior) -> "Result":
        """Carry these clusters over to a copy of the fit whose data has another label."""
        found = self.clustering
        agreement = agreement_with_labels(posterior.dataset, found.partitions, found.partition)
        return replace(
            self,
            posterior=posterior,
            clustering=replace(found, agreement=agreement),
            instead_of=self.instead_of and self.instead_of.on(posterior),
        )

    def task(self, choice: int | str | None = None) -> Task:
        """The task that gave this result, or the same band under another choice of K."""
        task = Task(self.posterior, self.question, lambda: self.curves, lambda: self.support)
        return task.with_k(choice or self.choice)

    def placeable(self, new: Dataset) -> Dataset:
        """New subjects within the fitted times, with a note on any who lack one of the terms."""
        new, options = self.posterior.in_range(new), self.question.classes
        notes = []
        for coding in (
            each for own in model_terms(self.posterior.dataset, options) for each in own
        ):
            if lacking := list(compress(new.subjects, np.isnan(coded(new, [coding])[:, 0]))):
                notes.append(Note.of("placed_at_average", column=coding.column, subjects=lacking))
        return replace(new, notes=(*new.notes, *dict.fromkeys(worded(notes)))) if notes else new

    def clusters(self) -> "pd.DataFrame":
        """Each subject's cluster, and the probability that it is there."""
        import pandas as pd

        columns = {
            "subject": self.posterior.dataset.subjects,
            "cluster": self.clustering.partition + 1,
            "probability": self.clustering.probability,
        }
        return self.with_names(pd.DataFrame(columns))

    def with_names(self, table: "pd.DataFrame") -> "pd.DataFrame":
        """A table with a further column of its clusters' names, if the user gave any."""
        if not self.naming.names or "cluster" not in table or "cluster_name" in table:
            return table
        return table.assign(cluster_name=table.cluster.map(dict(enumerate(self.names, 1))))

    def replicate_means(self) -> "pd.DataFrame":
        """Each subject's replicate mean at its own times and covariates, in the data's units."""
        import pandas as pd

        parts = []
        for outcome in self.posterior.outcomes:
            dataset = outcome.dataset
            dated = dataset.time_kind == "date"
            columns = {
                "subject": np.array(dataset.subjects, dtype=object).repeat(dataset.counts),
                "time": dataset.format_times(dataset.times) if dated else dataset.times,
                "replicate_mean": outcome.at_observations(self.coefficients),
                "cluster": (self.clustering.partition + 1).repeat(dataset.counts),
            }
            several = len(self.posterior.outcomes) > 1
            parts.append(
                pd.DataFrame(columns | ({"outcome": dataset.value_name} if several else {}))
            )
        return pd.concat(parts, ignore_index=True)

    def coincidence(self) -> "pd.DataFrame":
        """The share of draws that put each pair together, for up to 2,000 subjects."""
        import pandas as pd

        subjects = self.posterior.dataset.subjects
        if len(subjects) > COINCIDENCE_SUBJECTS:
            raise InputError(
                f"A table of every pair is made for up to {COINCIDENCE_SUBJECTS:,} subjects, and "
                f"there are {len(subjects):,}. Use the clusters and their probabilities instead."
            )
        shares = self.clustering.coincidence(np.arange(len(subjects)))
        return pd.DataFrame(shares, pd.Index(subjects, name="subject"), subjects)
