"""The approximation for other families against Stan, on real data and on hard cases."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import projclust_dash as pc
from benchmarks.common import DATA, Row, figure, timed
from harness.cohorts import (
    DISCRETE_GROUPED,
    DISCRETE_UNGROUPED,
    Discrete,
    discrete_cohort,
    eight_visits,
    two_outcomes,
)
from harness.routes import Gap, route_draws
from harness.scores import SCORES_GROUPED, SCORES_UNGROUPED
from projclust_dash.model.inference.plan import APPROXIMATION, NUTS

Case = tuple[pc.Dataset, pc.ModelOptions]
LINE = pc.ModelOptions(basis="polynomial", size=2, mean="curve")
KINDS = (
    DISCRETE_GROUPED
    | SCORES_GROUPED
    | {
        f"One population: {name}": kind
        for name, kind in (DISCRETE_UNGROUPED | SCORES_UNGROUPED).items()
    }
)


def simulated(kind: Discrete, n: int = 400, visits: int = 10, size: int = 2) -> Case:
    table = discrete_cohort(kind, 26, n).table.groupby("subject").head(visits)
    advice = pc.recommend(pc.read_data(table), family=kind.family, basis="polynomial", size=size)
    return advice.dataset, advice.options


def real(name: str, family: str | None = None, **reading: object) -> Case:
    dataset = pc.read_data(DATA / "as-published" / f"{name}.csv", pc.ReadOptions(**reading))  # type: ignore[arg-type]
    advice = pc.recommend(dataset, family=family)
    return advice.dataset, advice.options


_PBC = partial(real, "pbcseq", subject=("id",), time="day")
_RARE = DISCRETE_UNGROUPED["Rare counts"]
CASES: dict[str, Callable[[], Case]] = {
    "toenail": partial(real, "toenail"),
    "pbcseq, ascites": partial(_PBC, "bernoulli", value="ascites"),
    "pbcseq, stage": partial(_PBC, "ordinal", value="stage"),
    "pbcseq, platelets": partial(_PBC, "negative-binomial", value="platelet"),
    "Poisson counts": partial(simulated, KINDS["Poisson counts"]),
    "… with a column that nobody needs": partial(simulated, KINDS["Poisson counts"], size=3),
    "… fitted as negative binomial": lambda: (
        simulated(KINDS["Poisson counts"])[0],
        replace(LINE, family="negative-binomial"),
    ),
    "Rare counts": partial(simulated, _RARE),
    "Rare counts at three visits": partial(simulated, _RARE, 1000, 3),
    "Rare events": partial(
        simulated, Discrete("bernoulli", (lambda t: t - 4.5,), (1.2, 0.8)), 1000
    ),
    "Yes or no": partial(simulated, KINDS["Yes or no"]),
    "Yes or no at three visits": partial(simulated, KINDS["One population: Yes or no"], 1000, 3),
    "A floor with 60%": partial(simulated, KINDS["One population: A floor with 60%"]),
    "A score, half at 0": partial(simulated, KINDS["A score from 0 to 27, half at 0"]),
    "Answers from 1 to 5": partial(simulated, KINDS["Answers from 1 to 5"]),
    "Zero-inflated counts": partial(simulated, KINDS["Zero-inflated negative binomial counts"]),
    "Costs, half of them 0": partial(simulated, KINDS["Costs, half of them 0"]),
    "3,000 yes-or-no subjects, with a column that nobody needs": partial(
        simulated, KINDS["Yes or no"], 3000, size=3
    ),
    "pbcseq, spiders": partial(_PBC, "bernoulli", value="spiders"),
    "pbcseq, enlarged liver": partial(_PBC, "bernoulli", value="hepato"),
    "pbcseq, platelets on a line": lambda: (
        _PBC("negative-binomial", value="platelet")[0],
        replace(LINE, family="negative-binomial"),
    ),
    "epil": partial(real, "epil"),
    "koch": partial(real, "koch"),
    "Two outcomes": lambda: (two_outcomes(26, 400)[0], replace(LINE, family="count=poisson")),
    "Rare counts of 3,000 subjects": partial(simulated, _RARE, 3000),
    "Counts of 4,000 subjects, whose weights are equal": lambda: (
        pc.read_data(eight_visits(KINDS["Poisson counts"], 4000)),
        replace(LINE, family="poisson"),
    ),
}


def run() -> Iterator[Row]:
    for name, make in CASES.items():
        case = make()
        seconds, ours = timed(partial(route_draws, *case, APPROXIMATION))
        if ours is None:
            yield Row(name, "left to Stan", "", f"after {figure(seconds)} s")
            continue
        slower, stans = timed(partial(route_draws, *case, NUTS))
        assert stans is not None
        gap = Gap.between(ours, stans)
        verdict = "met" if gap.mean <= 0.2 and gap.width <= 0.15 else "**missed**"
        detail = f"{figure(seconds)} s against {figure(slower)} s"
        yield Row(name, f"{gap.mean:.2f} SD, {gap.width:.0%}", f"0.2 SD, 15%: {verdict}", detail)
