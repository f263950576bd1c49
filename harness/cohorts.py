"""Simulated cohorts whose truth is known: with classes of several kinds, and with none.

Subjects come about eight times over six years, on their own days, and some drop out.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy.special import logsumexp

import projclust_dash as pc
from projclust_dash.analysis.answering import Answerer
from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering import Runner
from projclust_dash.clustering.methods import METHODS
from projclust_dash.clustering.mixtures.options import ClassOptions
from projclust_dash.clustering.question import Question

Curve = Callable[[Floats], Floats]
YEARS = 6


@dataclass(frozen=True)
class Kind:
    """A class's curve, plus each subject's own level and slope, plus noise. Time runs 0 to 1."""

    curves: tuple[Curve, ...]
    shares: tuple[float, ...] | None = None  # equal, unless given
    spread: tuple[float, float] = (1.0, 0.8)  # standard deviations of the level and the slope
    noise: float = 0.7
    wild: float = 0.0  # the share of values that are wildly wrong
    shown: Curve = field(default=lambda values: values + 20)  # from the normal scale to the file's
    follow_up: float = 1.0  # each subject's part of the time range; under 1, entry is staggered
    effects: Callable[[np.random.Generator], Floats] = field(default=lambda rng: rng.normal(size=2))
    n: int = 300
    most_visits: tuple[int, ...] | None = None  # for each class
    noise_factors: tuple[float, ...] | None = None  # for each class
    own: Callable[[np.random.Generator, Floats], Floats] | None = (
        None  # added to a subject's values
    )


def _standard(draws: Floats, mean: float, sd: float) -> Floats:
    return (draws - mean) / sd


def _trend(t: Floats) -> Floats:
    return 2 * t


def _skewed(values: Floats) -> Floats:
    return np.exp(0.35 * values)


_CROSSING = (lambda t: -3 + 6 * t, lambda t: 3 - 6 * t, lambda t: 0 * t)
GROUPED = {
    "Crossing trends": Kind(_CROSSING),
    "Shapes under a wide spread of levels": Kind(
        (lambda t: 3 * np.sin(np.pi * t), lambda t: -3 * np.sin(np.pi * t), lambda t: 5 * t),
        spread=(8.0, 0.6),
        shown=lambda values: values + 60,
    ),
    "A class of 8%": Kind(
        (lambda t: 0 * t, lambda t: 4 - 4 * t, lambda t: 9 * t**2), shares=(0.56, 0.36, 0.08)
    ),
    "1% of values wildly wrong": Kind(_CROSSING, wild=0.01),
    "Skewed values": Kind(
        (lambda t: 0 * t, lambda t: 7 * t, lambda t: 6 - 5 * t),
        shares=(0.5, 0.3, 0.2),
        shown=_skewed,
    ),
    "Entry at different ages": Kind(
        (lambda t: -2 * t, lambda t: -3 - 16 * t**2),
        shares=(0.65, 0.35),
        follow_up=0.4,
        noise=0.5,
        shown=lambda values: values + 40,
    ),
    "Four classes, some curved": Kind(
        (
            lambda t: 0 * t,
            lambda t: 6 + 0 * t,
            lambda t: 6 * np.exp(-4 * t),
            lambda t: 6 / (1 + np.exp(5 - 10 * t)),
        ),
        shares=(0.4, 0.2, 0.2, 0.2),
    ),
    "Two classes that overlap": Kind((lambda t: 0 * t, lambda t: 1.5 + 3.5 * t)),
}


def _line(level: float, slope: float) -> Curve:
    return lambda t: level + slope * t


def _overlapping(apart: float, n: int, shares: tuple[float, ...] = (0.6, 0.4)) -> Kind:
    """Classes whose slopes are this many of their own standard deviations apart."""
    curves = tuple(_line(0, 3 * apart * number) for number in range(len(shares)))
    return Kind(curves, shares, spread=(1.5, 3.0), noise=0.5, n=n)


HARD = {
    "Two classes 2 SD apart, 2,000 subjects": _overlapping(2, 2000),
    "Two classes 3 SD apart, 200 subjects": _overlapping(3, 200),
    "Two classes 3 SD apart, 1,000 subjects": _overlapping(3, 1000),
    "Two classes 4 SD apart, 200 subjects": _overlapping(4, 200),
    "Three classes 3 SD apart, 500 subjects": _overlapping(3, 500, (0.4, 0.35, 0.25)),
    "A class that leaves early": Kind(
        (_line(0, 0), _line(0, 6), _line(0, -24)), most_visits=(10, 10, 4), noise=0.5
    ),
    "Twelve classes": Kind(
        tuple(_line(8 * level, 10 * slope) for level in range(4) for slope in range(-1, 2)),
        noise=0.5,
        n=360,
    ),
    "Four classes in 40 subjects": Kind(
        tuple(_line(level, slope) for level in (0, 8) for slope in (-5, 5)), noise=0.5, n=40
    ),
    "Classes with unequal noise": Kind(_CROSSING, noise_factors=(0.5, 1, 2)),
}


def _onset(rng: np.random.Generator, t: Floats) -> Floats:
    return -12 * (t - rng.uniform(0.1, 0.9)).clip(0)


def _logistic(rng: np.random.Generator, t: Floats) -> Floats:
    return rng.normal(12, 1.5) / (1 + np.exp(-10 * (t - rng.normal(0.5, 0.12))))


def _autocorrelated(rng: np.random.Generator, t: Floats) -> Floats:
    return np.linalg.cholesky(np.exp(-3 * np.abs(t - t[:, None]))) @ rng.normal(size=len(t))


def _own_noise(rng: np.random.Generator, t: Floats) -> Floats:
    return rng.normal(0, 0.7 * rng.lognormal(0, 0.6), len(t))


UNGROUPED = {
    "Normal": Kind((_trend,)),
    "Skewed values": Kind((_trend,), spread=(2.0, 1.5), shown=_skewed),
    "Skewed levels and slopes": Kind(
        (_trend,),
        spread=(2.0, 2.0),
        effects=lambda rng: _standard(rng.exponential(size=2), 1, 1),
        shown=lambda values: values,
    ),
    "A long tail of slopes": Kind(
        (_trend,),
        spread=(1.0, 3.0),
        effects=lambda rng: np.array(
            [rng.normal(), -_standard(rng.lognormal(size=1), 1.65, 2.16)[0]]
        ),
        shown=lambda values: values,
    ),
    "Heavy tails": Kind(
        (_trend,),
        spread=(1.5, 1.5),
        effects=lambda rng: rng.standard_t(3, 2),
        shown=lambda values: values,
    ),
    "Evenly spread": Kind(
        (_trend,), spread=(2.0, 2.0), effects=lambda rng: rng.uniform(-1.73, 1.73, 2)
    ),
    "1% of values wildly wrong": Kind((_trend,), wild=0.01),
    "A random time of onset": Kind((_trend,), noise=0.5, own=_onset),
    "Logistic growth": Kind((_trend,), spread=(0.5, 0.3), noise=0.5, own=_logistic),
    "Autocorrelated noise": Kind((_trend,), noise=0.2, own=_autocorrelated),
    "Each subject's own noise": Kind((_trend,), noise=0.1, own=_own_noise),
}
UNGROUPED["Evenly spread, 1,500 subjects"] = replace(UNGROUPED["Evenly spread"], n=1500)
UNGROUPED["Normal, 40 subjects"] = replace(UNGROUPED["Normal"], n=40)
UNGROUPED["Heavy tails, 40 subjects"] = replace(UNGROUPED["Heavy tails"], n=40)


@dataclass(frozen=True, eq=False)
class Cohort:
    table: pd.DataFrame  # subject, time, value
    classes: Ints  # of each subject, in the order of their ids
    oracle: Ints  # each one's likeliest class, under the true parameters and with no wild value


def visits(rng: np.random.Generator, follow_up: float = 1.0) -> Floats:
    """Up to ten times in [0, 1]. After each visit, one subject in 20 drops out."""
    times = (np.arange(10) + rng.uniform(-0.4, 0.4, 10) * (np.arange(10) > 0)) / 9.4
    return rng.uniform(0, 1 - follow_up) + follow_up * times[: rng.geometric(0.05)]


def cohort(kind: Kind, seed: int, n: int | None = None) -> Cohort:
    rng, k, n = np.random.default_rng(seed), len(kind.curves), n or kind.n
    noises = kind.noise * np.array(kind.noise_factors or [1] * k)
    shares = np.array(kind.shares or [1 / k] * k)
    classes, oracle, parts = rng.choice(k, n, p=shares), np.zeros(n, int), []
    for subject, own in enumerate(classes):
        t = visits(rng, kind.follow_up)[: kind.most_visits[own] if kind.most_visits else None]
        z = np.column_stack([np.ones(len(t)), t]) * kind.spread
        values = kind.curves[own](t) + z @ kind.effects(rng) + rng.normal(0, noises[own], len(t))
        if kind.own:
            values += kind.own(rng, t)
        wild = rng.random(len(t)) < kind.wild
        if k > 1 and not wild.all():
            apart = np.array([(values - curve(t))[~wild] for curve in kind.curves])
            spread = z[~wild] @ z[~wild].T + noises[:, None, None] ** 2 * np.eye((~wild).sum())
            squares = (apart * np.linalg.solve(spread, apart[..., None])[..., 0]).sum(1)
            oracle[subject] = (2 * np.log(shares) - squares - np.linalg.slogdet(spread)[1]).argmax()
        values += wild * rng.choice([-1, 1], len(t)) * rng.uniform(15, 40, len(t))
        parts.append(np.column_stack([np.full(len(t), subject + 1), YEARS * t, kind.shown(values)]))
    table = pd.DataFrame(np.vstack(parts).round(4), columns=["subject", "time", "value"])
    return Cohort(table.astype({"subject": int}), classes, oracle)


@dataclass(frozen=True)
class Discrete:
    """The same on the link's scale, with counts or yes-or-no answers drawn about it."""

    family: str
    curves: tuple[Curve, ...]
    spread: tuple[float, float] = (0.35, 0.3)
    visits: int = 1  # times the usual number, since each answer says little

    def log_density(self, y: Floats, eta: Floats) -> Floats:
        if self.family == "bernoulli":
            return y * eta - np.logaddexp(0, eta)
        if self.family == "poisson":
            return y * eta - np.exp(eta)
        return y * eta - (y + _SIZE) * np.logaddexp(np.log(_SIZE), eta)

    def draw(self, eta: Floats, rng: np.random.Generator) -> Ints:
        if self.family == "bernoulli":
            return 1 * (rng.logistic(size=len(eta)) < eta)
        frailty = 1 if self.family == "poisson" else rng.gamma(_SIZE, 1 / _SIZE, len(eta))
        return rng.poisson(np.exp(eta) * frailty)


_SIZE = 4
_RATES = (lambda t: -0.5 + 0 * t, lambda t: 2.5 * t, lambda t: 2.5 - 2.5 * t)
_CHANCES = (lambda t: -3 + 0 * t, lambda t: -3 + 7 * t, lambda t: 3 - 6 * t)
DISCRETE_GROUPED = {
    "Poisson counts": Discrete("poisson", _RATES),
    "Negative binomial counts": Discrete("negative-binomial", _RATES),
    "Yes or no": Discrete("bernoulli", _CHANCES, (0.5, 0.5)),
    "Yes or no, at twice the visits": Discrete("bernoulli", _CHANCES, (0.5, 0.5), 2),
}
DISCRETE_UNGROUPED = {
    "Poisson counts": Discrete("poisson", (lambda t: 1 + 0.5 * t,), (0.8, 0.6)),
    "Rare counts": Discrete("poisson", (lambda t: -1.2 + 0 * t,), (1.3, 0.6)),
    "Negative binomial counts": Discrete("negative-binomial", (lambda t: 1 + 0.5 * t,), (0.8, 0.6)),
    "Yes or no": Discrete("bernoulli", (lambda t: -1 + t,), (1.2, 1.2)),
    "Yes or no, with many always alike": Discrete("bernoulli", (lambda t: -0.5 - t,), (3.0, 2.0)),
    "Yes or no, with most always alike": Discrete(
        "bernoulli", (lambda t: -2 - 14 * t,), (5.0, 14.0)
    ),
}


def discrete_cohort(kind: Discrete, seed: int, n: int = 300) -> Cohort:
    rng, k = np.random.default_rng(seed), len(kind.curves)
    classes, oracle, parts = rng.integers(k, size=n), np.zeros(n, int), []
    nodes, weights = np.polynomial.hermite_e.hermegauss(11)
    grid = np.array(np.meshgrid(nodes, nodes)).reshape(2, -1)
    for subject, own in enumerate(classes):
        t = visits(rng)
        t = np.sort(np.append(t, rng.uniform(0, t[-1], (kind.visits - 1) * len(t))))
        z = np.column_stack([np.ones(len(t)), t]) * kind.spread
        y = kind.draw(kind.curves[own](t) + z @ rng.normal(size=2), rng)
        each = [kind.log_density(y, curve(t) + (z @ grid).T).sum(1) for curve in kind.curves]
        oracle[subject] = logsumexp(each, axis=1, b=np.outer(weights, weights).ravel()).argmax()
        parts.append(np.column_stack([np.full(len(t), subject + 1), YEARS * t, y]))
    table = pd.DataFrame(np.vstack(parts).round(4), columns=["subject", "time", "value"])
    return Cohort(table.astype({"subject": int}), classes, oracle)


def eight_visits(kind: Discrete, n: int) -> pd.DataFrame:
    """Equal classes, whose subjects all come eight times, each on its own days."""
    rng = np.random.default_rng(26)
    t = (np.arange(8) + rng.uniform(0, 0.8, (n, 8))) / 8
    level, slope = (rng.normal(size=(n, 2)) * kind.spread).T[..., None]
    classes = rng.integers(len(kind.curves), size=(n, 1))
    eta = np.choose(classes, [curve(t) for curve in kind.curves]) + level + slope * t
    columns = {"subject": np.arange(n).repeat(8), "time": YEARS * t.ravel()}
    return pd.DataFrame(columns | {"value": kind.draw(eta.ravel(), rng)}).round(3)


def two_outcomes(seed: int, n: int = 300) -> tuple[pc.Dataset, Ints]:
    """Four classes, of which a measurement tells two pairs, and a count the other two."""
    first = cohort(Kind(_CROSSING[:2]), seed, n)
    second = discrete_cohort(Discrete("poisson", _RATES[1:]), seed + 10**6, n)
    table = pd.concat([first.table.assign(measure="score"), second.table.assign(measure="count")])
    reading = pc.ReadOptions(where="measure=score", also="count")
    return pc.read_data(table, reading), 2 * first.classes + second.classes


def recommended_fit(source, *, cores=1, **given) -> pc.Posterior:
    """The fit of ``--auto --quick`` for the mixture, to a dataset, a file or a table."""
    dataset = source if isinstance(source, pc.Dataset) else pc.read_data(source)
    advice = pc.recommend(dataset, method="classes", **{"quick": True} | given)
    return pc.fit(advice.dataset, advice.options, cores=cores, recommendations=advice.sentences)


def _method(posterior: pc.Posterior) -> str:
    return pc.Recommendations(posterior.dataset, posterior.options, {}).method


def automatic(source, *, cores=None, band=None, k="auto", class_noise="common", **given):
    """The mixture's result under ``--auto --quick``."""
    posterior = recommended_fit(source, cores=cores, **given)
    method = _method(posterior)
    return pc.cluster(posterior, band, k, method=method, class_noise=class_noise, cores=cores)


def clustered(posterior: pc.Posterior, k="auto", method=None, **options) -> pc.Result:
    """The same support and clusters on one core, with the curves for K only for divisions.

    The result can be described. ``options`` are those of the classes.
    """
    method = METHODS[method or _method(posterior)]
    question = Question(posterior.basis.band(), method.name, k, classes=ClassOptions(**options))
    task = Answerer.on_cores(posterior, 1).task(question)
    clustering = method.cluster(task, Runner(cores=1), False)
    curves = None if method.latent else task.curves()
    return pc.Result(posterior, clustering, None, curves, question, task.support())


def quick_result(source, k="auto", covariance="auto", **given) -> pc.Result:
    return clustered(recommended_fit(source, **given), k, covariance=covariance)
