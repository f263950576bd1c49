"""A full ``--auto`` run of each family against one of normal values, and then many subjects."""

from collections.abc import Iterator

from benchmarks.commands import Outcome, projclust
from benchmarks.common import Row, at_most, figure
from harness.cohorts import DISCRETE_GROUPED, eight_visits
from harness.scores import NORMAL, SCORES_GROUPED
from projclust_dash.clustering.warming import compile_kernels

KINDS = {
    name: (DISCRETE_GROUPED | SCORES_GROUPED)[name]
    for name in (
        "Poisson counts",
        "Negative binomial counts",
        "Zero-inflated Poisson counts",
        "Zero-inflated negative binomial counts",
        "Costs, half of them 0",
        "A score from 0 to 30, a third at 30",
        "Answers from 1 to 5",
        "Yes or no",
    )
}


def against(what: str, ours: Outcome, base: Outcome, target: float) -> Row:
    fit = ours.summary["fit"]
    detail = (
        f"{figure(ours.seconds)} s against {figure(base.seconds)} s; the fit "
        f"{figure(fit['seconds'])} s, by {fit['engine']}, and expected to take "
        f"{figure(ours.expected)} s; {figure(ours.megabytes)} MB; K = {ours.clusters.max()}"
    )
    return at_most(what, [ours.seconds / base.seconds], target, "×", detail)


def beside_normal(n: int, target: float) -> Iterator[Row]:
    """The machine's speed drifts, so the normal run is repeated before every third."""
    for position, (name, kind) in enumerate(KINDS.items()):
        if position % 3 == 0:
            normal = projclust(eight_visits(NORMAL, n), "--auto")
        ours = projclust(eight_visits(kind, n), "--auto")
        yield against(f"{name}, {n:,} subjects", ours, normal, target)


def a_million(name: str) -> Row:
    kind = KINDS.get(name, NORMAL)
    tenth, whole = (projclust(eight_visits(kind, n), "--auto") for n in (100_000, 1_000_000))
    return against(f"{name}: a million subjects against 100,000", whole, tenth, 12)


def run() -> Iterator[Row]:
    compile_kernels()
    yield from beside_normal(3000, 3)
    yield from beside_normal(100_000, 5)
    yield from map(a_million, ("Normal values", "Poisson counts"))
