"""VC: a mixture of linear mixed models, by variational inference (Tan and Nott 2014).

In cluster j, subject i has y = a_i + X beta_j + V b_j + noise, in the centred form
a_i ~ N(mu_j, s_aj), with b_j ~ N(0, s_bj I) and noise of variance s_j. X holds the covariates and
V the basis without its first column. Clusters are added by the greedy algorithm: the split that
raises the lower bound most is kept.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import digamma, gammaln, logsumexp

from projclust_dash.arrays import Floats
from projclust_dash.comparison.series import Found, Series, rates, standardised
from projclust_dash.errors import InputError

VAGUE, GAMMA = 1000.0, 0.01  # the prior variance of mu and beta; each precision's shape and rate
_ATTEMPTS = 5  # random splits that are tried of each cluster
_MOST_K = 12  # past the K that is wanted, the search for its own K stops here
_ROUNDS, _TRIAL_ROUNDS = 300, 30  # of updates at most, for a fit and for the trial of a split
_TOLERANCE = 1e-5  # the rise in the bound, for each subject, at which they stop


class Sums(NamedTuple):
    gram: Floats  # of each subject's [y, 1, X, V], (n, 2 + p, 2 + p)
    shrunk: np.ndarray  # which of the p columns are V's


class Fit(NamedTuple):
    bound: float
    shares: Floats  # q(i is in j), (n, k)
    levels: tuple[Floats, Floats]  # the means and variances of q(a_i)
    centres: tuple[Floats, Floats]  # of q(mu_j)
    slopes: tuple[Floats, Floats]  # of q(beta_j, b_j)
    precisions: tuple[Floats, Floats]  # shapes and rates, (3, k): of noise, a and b
    weights: Floats  # of the Dirichlet q(cluster sizes)


def sums_of(series: Series) -> Sums:
    data = series.dataset
    if data.others:
        raise InputError("It takes one outcome.")
    fixed, basis = standardised(data.covariates), series.basis(data.times)[:, 1:]
    columns = np.column_stack([standardised(rates(data)), np.ones(len(basis)), fixed, basis])
    grams = [part.T @ part for part in np.split(columns, data.offsets[1:-1])]
    return Sums(np.array(grams), np.arange(columns.shape[1] - 2) >= fixed.shape[1])


def cluster(series: Series, k: int) -> Found:
    sums, rng = sums_of(series), np.random.default_rng(series.seed)
    fits = [optimise(sums, np.ones((len(sums.gram), 1)))]
    while len(fits) < k or (len(fits) < _MOST_K and fits[-1].bound >= max(f.bound for f in fits)):
        if (shares := _best_split(sums, fits[-1].shares, rng)) is None:
            break
        fits.append(optimise(sums, shares))
    best = max(fits, key=lambda fit: fit.bound)
    return Found(fits[:k][-1].shares.argmax(axis=1), len(set(best.shares.argmax(axis=1))))


def _best_split(sums: Sums, shares: Floats, rng: np.random.Generator) -> Floats | None:
    """The shares after the split of one cluster that most raises the bound, if there is one."""
    tried = []
    for j in range(shares.shape[1]):
        if len(members := np.flatnonzero(shares.argmax(axis=1) == j)) < 2:
            continue
        own = sums._replace(gram=sums.gram[members])
        whole = optimise(own, np.ones((len(members), 1)), _TRIAL_ROUNDS).bound
        for _ in range(_ATTEMPTS):
            halves = optimise(own, np.eye(2)[rng.permutation(len(members)) % 2], _TRIAL_ROUNDS)
            if np.ptp(halves.shares.argmax(axis=1)):
                tried.append((halves.bound - whole, j, members, halves.shares))
    if not tried:
        return None
    _, j, members, parts = max(tried, key=lambda split: split[0])
    split = np.column_stack([shares, np.zeros(len(shares))])
    split[members[:, None], [j, -1]] = shares[members, j, None] * parts
    return split


def optimise(sums: Sums, shares: Floats, rounds: int = _ROUNDS) -> Fit:
    """Update each factor of q in turn. The bound never falls."""
    gram, shrunk = sums
    (n, k), p = shares.shape, len(shrunk)
    yy, y1, counts = gram[:, 0, 0], gram[:, 0, 1], gram[:, 1, 1]
    cy, c1, cc = gram[:, 0, 2:], gram[:, 1, 2:], gram[:, 2:, 2:].reshape(n, p * p)
    # The rows of tau are each cluster's expected precisions of the noise, of a and of b.
    a, tau, last = y1 / counts, np.ones((3, k)), -np.inf
    for _ in range(rounds):
        sizes, prior = shares.sum(axis=0), np.where(shrunk, tau[2, :, None], 1 / VAGUE)
        information = (shares.T @ cc).reshape(k, p, p) * tau[0, :, None, None]
        cov = np.linalg.inv(information + prior[:, None] * np.eye(p))
        slope = np.einsum("kab,kb->ka", cov, (shares * tau[0]).T @ (cy - a[:, None] * c1))
        mu_var = 1 / (1 / VAGUE + tau[1] * sizes)
        mu = mu_var * tau[1] * (a @ shares)
        a_var = 1 / (counts * (shares @ tau[0]) + shares @ tau[1])
        a = a_var * np.sum(shares * (tau[0] * (y1[:, None] - c1 @ slope.T) + tau[1] * mu), axis=1)

        moments = cov + slope[:, :, None] * slope[:, None]
        squares = np.einsum("kaa->ka", moments)
        noise = (yy - 2 * a * y1 + counts * (a**2 + a_var))[:, None]
        noise = noise - 2 * (cy - a[:, None] * c1) @ slope.T + cc @ moments.reshape(k, p * p).T
        apart = (a[:, None] - mu) ** 2 + a_var[:, None] + mu_var
        shape = GAMMA + np.array([counts @ shares, sizes, np.full(k, shrunk.sum())]) / 2
        rate = GAMMA + np.array([*np.sum(shares * [noise, apart], axis=1), squares @ shrunk]) / 2
        tau, log_tau, weights = shape / rate, digamma(shape) - np.log(rate), 1 + sizes
        log_weights = digamma(weights) - digamma(n + k)
        terms = counts[:, None] * (log_tau[0] - np.log(2 * np.pi)) - tau[0] * noise
        terms = log_weights + (terms + log_tau[1] - tau[1] * apart) / 2
        total = logsumexp(terms, axis=1)
        shares = np.exp(terms - total[:, None])

        # Each factor of q adds E log p - E log q to the bound.
        vague = np.c_[mu**2 + mu_var, squares[:, ~shrunk]] / VAGUE + np.log(VAGUE)
        normals = n + k * (1 + p) + np.log(np.r_[a_var, mu_var]).sum() - vague.sum()
        normals += np.sum(np.linalg.slogdet(cov)[1] + shrunk.sum() * log_tau[2])
        normals -= tau[2] @ squares @ shrunk
        gammas = GAMMA * np.log(GAMMA) - gammaln(GAMMA) + (GAMMA - shape) * log_tau
        gammas += gammaln(shape) - shape * np.log(rate) + (rate - GAMMA) * tau
        dirichlet = gammaln(k) - gammaln(n + k) + gammaln(weights).sum() - sizes @ log_weights
        bound = float(total.sum() + normals / 2 + gammas.sum() + dirichlet)
        if bound - last < _TOLERANCE * n:
            break
        last = bound
    return Fit(bound, shares, (a, a_var), (mu, mu_var), (slope, cov), (shape, rate), weights)
