"""Whether a result's clusters come back under other analyses, and in halves of the subjects."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from projclust_dash.analysis.answering import Progress
from projclust_dash.analysis.spec import under_method
from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering import Result, Runner, assign
from projclust_dash.clustering.matching import as_reported, matched
from projclust_dash.clustering.methods import GROUPS
from projclust_dash.clustering.scores import rand_indices
from projclust_dash.clustering.streams import Stream, generator
from projclust_dash.description.curves import cluster_curves
from projclust_dash.errors import ProjclustError
from projclust_dash.findings.replication import Line, OtherAnalysis, Robust
from projclust_dash.notebooks import summary_html
from projclust_dash.replication.refitting import Refit, lines_of, quick_fit
from projclust_dash.replication.variations import Variation, fitted_options, variations
from projclust_dash.writing import replication as writing

SPLITS = 5  # of the subjects into two halves
MOST_IN_A_HALF = 2000  # a larger cohort's halves are of a random sample


@dataclass(frozen=True, eq=False)
class Robustness:
    """What ``robustness`` found. Its tables have the result's own numbers and names."""

    result: Result
    # These two number the clusters as they were found, before any order of the user's.
    others: Sequence[OtherAnalysis]
    in_halves: Sequence[Sequence[float]]

    @classmethod
    def from_json(cls, result: Result, others: list[Any], in_halves: list[Any]) -> "Robustness":
        def read(*fields: Any) -> OtherAnalysis:
            found = OtherAnalysis(*fields)
            return found._replace(lines=[[Line(*line) for line in own] for own in found.lines])

        return cls(result, [read(*each) for each in others], in_halves)

    @cached_property
    def findings(self) -> Robust:
        order = self.result.naming.order_of(self.result.k)
        others = [
            each._replace(
                jaccard=[each.jaccard[i] for i in order], lines=[each.lines[i] for i in order]
            )
            for each in self.others
        ]
        in_halves = np.reshape(self.in_halves, (-1, self.result.k))[:, order]
        return Robust(self.result.outline, others, in_halves)

    @property
    def sentences(self) -> list[str]:
        """One for each cluster, and then what they do not show."""
        found = self.findings
        return [*writing.cluster_sentences(found), *filter(None, [writing.caveat(found)])]

    def analyses(self) -> pd.DataFrame:
        """Each other analysis: the K that it chooses, and its agreement at the reported K."""
        indices = [f"jaccard_{number}" for number in range(1, self.result.k + 1)]
        rows = [(*each[1:4], *each.jaccard) for each in self.findings.others]
        return pd.DataFrame(rows, columns=["analysis", "k_chosen", "adjusted_rand", *indices])

    def clusters(self) -> pd.DataFrame:
        """Each cluster's mean index in halves, its share of the analyses, and its verdict."""
        found = self.findings
        columns = {"halves": found.halves, "analyses": found.analyses, "verdict": found.verdicts}
        numbers = {"cluster": np.arange(self.result.k) + 1}
        return self.result.with_names(pd.DataFrame(numbers | columns))

    def __repr__(self) -> str:
        return f"<Robustness: {', '.join(self.findings.verdicts)}>"

    def _repr_html_(self) -> str:
        verdicts = dict(zip(self.result.outline.names, self.findings.verdicts, strict=True))
        return summary_html(" ".join(self.sentences), verdicts)


def robustness(
    result: Result, *, progress: Progress | None = None, cores: int | None = None
) -> Robustness:
    """Repeat the analysis with one thing changed at a time, and on random halves of the subjects.

    Each repeat uses the quick look. The result does not depend on ``cores``.
    """
    report = progress or (lambda share, phrase: None)
    result = result.instead_of or result
    others = other_analyses(result, lambda share, phrase: report(share / 2, phrase), cores)
    in_halves = halves(result, lambda share, phrase: report(0.5 + share / 2, phrase), cores)
    return Robustness(result, others, in_halves)


def as_checked(result: Result) -> Result:
    """The result as it was found. One cluster is a claim of one population, under any method."""
    plain = result.plain
    if plain.k > 1 or plain.way.latent:
        return plain
    refit = Refit(plain.posterior, under_method(plain.question, GROUPS.name, 1), 1)
    return refit.result(refit.task, plain)


def other_analyses(result: Result, progress: Progress, cores: int | None) -> list[OtherAnalysis]:
    """One that cannot be fitted is left out."""
    result, found = as_checked(result), []
    for done, variation in enumerate(every := variations(result)):
        progress(done / len(every), f"Trying {variation.words}")
        with suppress(ProjclustError):
            found.append(_other_analysis(result, variation, cores))
    return found


def _other_analysis(result: Result, variation: Variation, cores: int | None) -> OtherAnalysis:
    posterior = result.posterior
    if variation.needs_fit or posterior.dataset.copies:
        posterior = quick_fit(variation.dataset, variation.options)
    refit = Refit(posterior, variation.question, cores)
    other = refit.result(as_reported(result, refit.task), result)
    shared = np.isin(result.posterior.dataset.subjects, posterior.dataset.subjects)
    ours, theirs = result.clustering.partition[shared], other.clustering.partition
    matches, indices = matched(ours, theirs, result.k, other.k)
    curves = cluster_curves(other)
    return OtherAnalysis(
        variation.key,
        variation.words,
        int(refit.chosen_k),
        float(rand_indices(theirs, ours)[1][0]) if result.k > 1 else 1.0,
        indices.tolist(),
        [lines_of(other, curves, match) for match in matches],
    )


def halves(result: Result, progress: Progress, cores: int | None) -> list[list[float]]:
    """For each half that could be fitted, each cluster's index."""
    result, found = as_checked(result), []
    for done, pair in enumerate(_splits(result)):
        progress(done / SPLITS, "Fitting halves of the subjects")
        with suppress(ProjclustError):
            found += [each.tolist() for each in _scores(result, pair, cores)]
    return found


def _splits(result: Result) -> Iterator[list[Ints]]:
    """Subjects who are nested in one parent stay together."""
    dataset = result.posterior.dataset
    units = np.arange(dataset.n_subjects) if dataset.parents is None else dataset.parents
    for number in range(SPLITS):
        ranks = generator(result.posterior, Stream.HALVES, number).permutation(units.max() + 1)
        size = len(ranks) * min(0.5, MOST_IN_A_HALF / dataset.n_subjects)
        yield [np.flatnonzero(ranks[units] // size == side) for side in (0, 1)]


def _scores(result: Result, pair: list[Ints], cores: int | None) -> Iterator[Floats]:
    """A cluster must be found again in a half, and the other half's fit must agree on its members.

    So its score is the lesser of those two Jaccard indices.
    """
    datasets = [result.posterior.dataset.take(subjects) for subjects in pair]
    refits = [
        Refit(quick_fit(each, fitted_options(result)), result.question, cores) for each in datasets
    ]
    if result.k == 1:
        yield from (np.array([float(refit.chosen_k == 1)]) for refit in refits)
        return
    result.way.check_choice(result.k, min(map(len, pair)))
    fitted = [refit.result(as_reported(result, refit.task), result) for refit in refits]
    for subjects, own, other in zip(pair, fitted, fitted[::-1], strict=True):
        placed = assign(other.posterior, other.clustering, own.posterior.dataset, Runner(cores))
        partition = own.clustering.partition
        matches, again = matched(result.clustering.partition[subjects], partition, result.k, own.k)
        agreed = matched(partition, placed.partition, own.k, other.k)[1]
        yield np.minimum(again, agreed[matches])
