"""The log likelihood of latent classes, from class_parameters.csv and the data alone.

It imports nothing of the package. Normal values have their dense marginal density, and any other
family is summed over a fine grid of the effects.
"""

import numpy as np
from scipy.special import gammaln, log_ndtr, logsumexp, ndtr

GRID = np.linspace(-5, 5, 61)


def log_likelihood(parameters, table, families, event=None, weight=None):
    """``families`` are by column of values. ``event`` has each subject's entry, time and status."""
    subjects = table.groupby("subject")
    terms, entering = [], 0.0
    for _, rows in parameters.groupby("cluster"):
        own = rows.set_index("parameter").estimate
        term = np.log(own["share"]) + np.array(_values(own, table, families))
        if event is not None:
            by_event, lasting = _event(own, *event)
            term, entering = term + by_event, entering + own["share"] * lasting
        terms.append(term)
    each = logsumexp(terms, axis=0) - (0 if event is None else np.log(entering))
    weights = subjects[weight].first().to_numpy() if weight else np.ones(len(each))
    return each @ weights / weights.mean()


def _values(own, table, families):
    """Each subject's log likelihood in one class."""
    prefixes = {name: f"{name}: " * (len(families) > 1) for name in families}
    effects = [
        (name, key.removeprefix(f"{prefix}mean "))
        for name, prefix in prefixes.items()
        for key in own.index
        if key.startswith(f"{prefix}mean ")
    ]
    if not effects:  # a class that is always at the floor
        return np.where(table.groupby("subject")[list(families)].max().any(axis=1), -np.inf, 0.0)
    mean, covariance = _effects(own, effects, prefixes)
    outcomes = []
    for name, prefix in prefixes.items():
        rows = table.dropna(subset=name)
        z = [_column(each, rows.time, table.time) * (of == name) for of, each in effects]
        named = {key.removeprefix(prefix): own[key] for key in own.index if key.startswith(prefix)}
        offset = 0 * rows.time
        for covariate in (key for key in rows if f"effect of {key}" in named):
            offset += named[f"effect of {covariate}"] * (rows[covariate] - rows[covariate].mean())
        arrays = rows[name].to_numpy(), offset.to_numpy(), np.array(z).T
        outcomes.append((rows.subject.to_numpy(), families[name], named, arrays))
    of_subject = _normal if set(families.values()) == {"gaussian"} else _summed
    return [
        of_subject(
            [
                (family, named, *(array[owners == subject] for array in arrays))
                for owners, family, named, arrays in outcomes
            ],
            mean,
            covariance,
        )
        for subject in np.unique(table.subject)
    ]


def _effects(own, effects, prefixes):
    mean, sds = (
        np.array([own[f"{prefixes[of]}{kind} {name}"] for of, name in effects])
        for kind in ("mean", "SD of")
    )
    correlations = np.eye(len(effects))
    for i, j in zip(*np.triu_indices(len(effects), 1), strict=True):
        (first, a), (second, b) = effects[i], effects[j]
        key = f"correlation of {prefixes[first]}{a} and {prefixes[second]}{b}"
        if first == second:
            key = f"{prefixes[first]}correlation of {a} and {b}"
        correlations[i, j] = correlations[j, i] = own[key]
    return mean, correlations * np.outer(sds, sds)


def _column(name, times, every_time):
    since = times.values - every_time.min()
    if name.startswith("column "):
        return np.cos(np.pi * int(name.split()[1]) * since / np.ptp(every_time))
    return since ** {"slope": 1, "quadratic": 2}.get(name, 0)


def _normal(parts, mean, covariance):
    y, offset, z = (np.concatenate([part[i] for part in parts]) for i in (2, 3, 4))
    noise = np.concatenate([np.full(len(part[2]), part[1]["noise SD"]) for part in parts])
    spread, apart = z @ covariance @ z.T + np.diag(noise**2), y - offset - z @ mean
    return -(np.linalg.slogdet(2 * np.pi * spread)[1] + apart @ np.linalg.solve(spread, apart)) / 2


def _summed(parts, mean, covariance):
    grid = np.array(np.meshgrid(*[GRID] * len(mean))).reshape(len(mean), -1)
    variances, axes = np.linalg.eigh(covariance)
    effects = mean[:, None] + axes * np.sqrt(variances.clip(0)) @ grid
    prior = -(grid**2).sum(0) / 2
    logs = sum(
        _log_density(family, own, y[:, None], offset[:, None] + z @ effects).sum(0)
        for family, own, y, offset, z in parts
    )
    return logsumexp(logs + prior) - logsumexp(prior)


def _log_normal(y, mean, sd):
    return -(((y - mean) / sd) ** 2 + np.log(2 * np.pi * sd**2)) / 2


def _log_density(family, own, y, eta):
    if family == "gaussian":
        return _log_normal(y, eta, own["noise SD"])
    if family == "censored":  # at a floor of 0
        sd = own["noise SD"]
        return np.where(y > 0, _log_normal(y, eta, sd), log_ndtr(-eta / sd))
    if family == "bernoulli":
        return y * eta - np.logaddexp(0, eta)
    if family == "ordinal":  # with answers from 1
        cuts = np.array([-np.inf, 0, *(own[key] for key in own if "cutpoint" in key), np.inf])
        mass = ndtr(cuts[y.astype(int)] - eta) - ndtr(cuts[y.astype(int) - 1] - eta)
        return np.log(mass + 1e-300)
    if family == "two-part":
        logs, chance = np.log(np.where(y > 0, y, 1)), own["chance of 0"]
        amount = _log_normal(logs, eta, own["noise SD of the logarithms"]) - logs
        return np.where(y > 0, np.log1p(-chance) + amount, np.log(chance))
    count = y * eta - np.exp(eta) - gammaln(y + 1)
    if family.endswith("binomial"):
        size = 1 / own["extra variance over the squared mean"]
        count = gammaln(y + size) - gammaln(size) - gammaln(y + 1) + y * eta + size * np.log(size)
        count -= (y + size) * np.logaddexp(np.log(size), eta)
    if not family.startswith("zero-inflated"):
        return count
    chance = own["chance of an extra zero"]
    count += np.log1p(-chance)
    return np.where(y > 0, count, np.logaddexp(np.log(chance), count))


def _event(own, entry, time, happened):
    """Each subject's log likelihood of its time, and its chance of lasting until its entry."""
    if "Weibull shape" in own:
        shape, log_scale = own["Weibull shape"], own["log of the Weibull scale"]
        with np.errstate(divide="ignore"):
            before, by_then = np.exp(shape * (np.log([entry, time]) - log_scale))
        log_hazard = np.log(shape / time) + shape * (np.log(time) - log_scale)
        return happened * log_hazard - by_then, np.exp(-before)
    chances = own.filter(like="chance of the event")
    steps = np.array([float(name.split()[-1]) for name in chances.index])[:, None]
    ends_here = (np.searchsorted(steps[:, 0], time - 1e-8) == np.arange(len(steps))[:, None]) & (
        happened > 0
    )
    outlasted, chances = (steps <= time + 1e-8) & ~ends_here, chances.values[:, None]
    each = np.where(ends_here, chances, np.where(outlasted, 1 - chances, 1))
    with np.errstate(divide="ignore"):
        return np.log(each).sum(0), np.where(steps <= entry + 1e-8, 1 - chances, 1).prod(0)
