"""Expectation propagation (Minka 2001), for likelihoods that may have no peak.

A subject who always says no has such a likelihood, and its expansion at the mode lets the subject
pass for one who says yes. So each value is replaced by a *site*, exp(c + nu eta - tau eta^2 / 2),
which gives eta the posterior mean and variance that the value would.
"""

from projclust_dash.arrays import Floats
from projclust_dash.model.evidence.rows import Block, along, exact_terms
from projclust_dash.model.families.kernels import PROPAGATION, approximation
from projclust_dash.numerics.compiling import inlined, lean
from projclust_dash.numerics.elementary import log
from projclust_dash.numerics.lanes import add_product, add_scaled_product, assign, fill

_MOST_SWEEPS = 100
_LEAST_RATIO = 1e-12  # of eta's variance with and without a site, which keeps both positive


@inlined
def site_terms(c: float, nu: float, tau: float, eta: float) -> tuple[float, float, float]:
    """A site's l, l' and -l''."""
    return c + (nu - tau * eta / 2) * eta, nu - tau * eta, tau


@lean
def cavity(site: Floats, mean: Floats, variance: Floats, out: Floats) -> None:
    """Fill ``out``, (2, lanes), with the mean and variance that eta would have without the site."""
    for i in range(len(mean)):
        scale = 1 / max(1 - site[2, i] * variance[i], _LEAST_RATIO)
        out[0, i], out[1, i] = (mean[i] - site[1, i] * variance[i]) * scale, variance[i] * scale


@lean
def spread(z: Floats, covariance: Floats, start: int, pull: Floats, variance: Floats) -> None:
    """Fill in eta's covariance with each effect, (Q, lanes), and its own variance."""
    for j in range(len(pull)):
        fill(pull[j], 0.0)
        along(z, covariance[j], start, pull[j])
    fill(variance, 1e-300)
    along(z, pull, start, variance)


@lean
def propagate(
    block: Block,
    parameters: Floats,
    covariance: Floats,
    moving: Floats,
    tolerance: float,
    first: Floats,
    work: Floats,
) -> None:
    """Settle the sites of the lanes where ``moving`` is 1, and move their modes to match.

    ``first`` is filled with how far the first sweep moved each: twice the KL divergence.
    """
    moved = work[0]
    for sweep in range(_MOST_SWEEPS):
        fill(moved, 0.0)
        for slot in range(len(block.codes)):
            if approximation(block.codes[slot]) == PROPAGATION:
                _update(block, slot, parameters, covariance, moving, moved, work[1:])
        if not sweep:
            assign(first, moved)
        left = 0.0
        for i in range(len(moving)):
            moving[i] *= moved[i] > tolerance
            left += moving[i]
        if not left:
            break


@lean
def _update(
    block: Block,
    slot: int,
    parameters: Floats,
    covariance: Floats,
    moving: Floats,
    moved: Floats,
    work: Floats,
) -> None:
    """Refit one slot's sites, (c, nu, tau), and move the effects' mean and covariance to match."""
    z, start = block.z[slot], block.first_effect[slot]
    site, weight = block.sites[slot], block.weight[slot]
    mean, variance, shift, growth = work[0], work[1], work[2], work[3]
    without, found, fresh, pull = work[4:6], work[6:9], work[9:12], work[12 : 12 + len(covariance)]
    assign(mean, block.fixed[slot])
    along(z, block.modes, start, mean)
    spread(z, covariance, start, pull, variance)
    cavity(site, mean, variance, without)
    exact_terms(block, slot, without[0], without[1], parameters, found)
    for i in range(len(mean)):
        m, v, score, curvature = without[0, i], without[1, i], found[1, i], found[2, i]
        narrowed = max(1 - v * curvature, _LEAST_RATIO)
        scale = 1 / narrowed
        nu, tau = (score + m * curvature) * scale, curvature * scale
        c = found[0, i] - (log(narrowed) + v * score**2 * scale) / 2 - m * (nu - tau * m / 2)
        fresh[0, i], fresh[1, i], fresh[2, i] = c, nu, tau
    for i in range(len(mean)):
        m, v, scale = without[0, i], without[1, i], 1 / variance[i]
        step = (m + v * found[1, i] - mean[i]) * scale
        change = max(1 - v * found[2, i], _LEAST_RATIO) * v * scale - 1
        wanted = moving[i] * weight[i] > 0
        step, change = step if wanted else 0.0, change if wanted else 0.0
        shift[i], growth[i] = step, change * scale
        moved[i] += step * step * variance[i] + change * change / 2
    for j in range(3):
        for i in range(len(mean)):
            new, old = fresh[j, i], site[j, i]
            site[j, i] = new if moving[i] * weight[i] > 0 else old
    for j in range(len(pull)):
        add_product(block.modes[j], shift, pull[j])
        for k in range(len(pull)):
            add_scaled_product(covariance[j, k], growth, pull[j], pull[k])
