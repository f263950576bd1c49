"""Whether the computation converged, as numbers and in plain words."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

GOOD_RHAT, POOR_RHAT = 1.02, 1.1
GOOD_ESS, POOR_ESS = 200, 50


@dataclass(frozen=True)
class Diagnostics:
    """The worst values over beta, sigma and the entries of G.

    ``max_rhat`` is the rank-normalised split R-hat, which is near 1 when the chains agree.
    ``min_ess`` is the bulk effective sample size: how many independent draws they are worth.
    """

    max_rhat: float
    min_ess: float
    divergences: int
    depth_hits: int
    pareto_k: float | None = None  # where a normal approximation gave the draws, with no R-hat
    weight_spread: float | None = (
        None  # the SD of its log weights, if too small for them to be used
    )


@dataclass(frozen=True)
class Verdict:
    """A judgement for people, and what to do about it."""

    level: Literal["good", "caution", "poor", "provisional"]
    headline: str
    advice: tuple[str, ...] = ()
    unsuited: str = ""  # the advice, if any, which says that the family can make false groups

    @property
    def words(self) -> str:
        """The headline and all the advice, as one paragraph."""
        return " ".join([self.headline, *self.advice])


def verdict(found: Diagnostics | None, n_draws: int, unconverged: Sequence[str] = ()) -> Verdict:
    """Judge the diagnostics, which a quick look lacks, and the searches that did not converge."""
    stopped = [
        f"The search for {what} stopped before it converged. Try a smaller basis."
        for what in unconverged
    ]
    if found is None:
        if stopped:
            return Verdict(
                "poor", "The quick look did not converge: run the full fit.", (*stopped,)
            )
        return Verdict(
            "provisional",
            "This is a provisional quick look.",
            ("Membership can look more certain than it will in the full fit.",),
        )
    advice = stopped
    if found.max_rhat >= GOOD_RHAT:
        advice.append(
            f"The sampler's runs disagree (R-hat {found.max_rhat:.2f}, which should be under "
            f"{GOOD_RHAT}). Fit again with more warm-up and draws, or a smaller basis."
        )
    if found.min_ess < GOOD_ESS:
        advice.append(
            f"The draws are worth only {found.min_ess:.0f} independent ones (the effective sample "
            f"size, which should reach {GOOD_ESS}). Fit again with more draws."
        )
    if found.divergences:
        advice.append(
            f"The sampler lost its way in {found.divergences:,} of {n_draws:,} draws "
            "(divergences), so it may have missed part of the answer. Try a smaller basis."
        )
    if found.depth_hits > n_draws / 20:
        advice.append(
            f"The sampler reached its step limit in {found.depth_hits:,} draws, which made it "
            "slow. A smaller basis will be faster."
        )
    if found.pareto_k is not None and not advice:
        return Verdict("good", "The fit is a normal approximation, which passed its check.")
    if found.max_rhat >= POOR_RHAT or found.min_ess < POOR_ESS or found.divergences > n_draws / 100:
        return Verdict(
            "poor", "The computation did not converge: do not rely on it yet.", tuple(advice)
        )
    if advice:
        return Verdict("caution", "The computation converged, but not well.", tuple(advice))
    return Verdict("good", "The computation converged.")
