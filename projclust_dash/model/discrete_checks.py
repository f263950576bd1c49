"""Whether a discrete family suits its outcome: its values beside simulated ones."""

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.model.evidence import Evidence
from projclust_dash.model.outcome import Outcome

ERRORS = 3  # standard deviations among replicates, beyond which a difference is not chance
MOST_ZEROS = 0.03  # the excess share that matters
SCATTER = (0.8, 1.15)  # observed over replicated
FEWEST_SWITCHES = 0.75  # likewise


def discrete_warnings(outcome: Outcome, evidence: Evidence) -> list[str]:
    """Counts are replicated from each subject's own effects, so that groups do not matter.

    Answers of yes or no say too little for those to be near normal, so theirs are new subjects.
    """
    design, rng = outcome.design, np.random.default_rng(0)
    spread = np.linalg.inv(np.linalg.inv(evidence.covariance) + evidence.information())
    modes, root = spread @ evidence.score.T[..., None], np.linalg.cholesky(spread)
    if design.family.link == "logit":
        modes, root = 0 * modes, np.linalg.cholesky(evidence.covariance)
    fixed, owners = design.offset + design.columns[:, 1:] @ outcome.beta, design.dataset.owners
    same_subject = np.diff(owners) == 0

    def summaries(y: Floats, mean: Floats) -> list[float]:
        return [
            np.mean(y == 0),
            np.mean((np.sqrt(y) - np.sqrt(mean)) ** 2),
            np.sum(np.diff(y)[same_subject] != 0),
        ]

    pairs = []
    for _ in range(int(np.clip(200_000 // len(owners), 10, 40))):
        effects = (modes + root @ rng.standard_normal(modes.shape))[owners, outcome.effects, 0]
        eta = fixed + (design.z * effects).sum(1)
        replicate, mean = (
            design.family.simulate(eta, outcome.dispersion, rng),
            design.family.mean(eta),
        )
        pairs.append([summaries(design.dataset.values, mean), summaries(replicate, mean)])
    seen, made = np.mean(pairs, axis=0)
    real = np.abs(seen - made) > ERRORS * np.std(pairs, axis=0)[1]
    if design.family.link == "logit":
        return [
            f"Subjects switch between the two answers {seen[2]:,.0f} times, and the model's "
            f"{made[2]:,.0f}. Each answer lasts longer than its curves allow, so the clusters look "
            "surer than they are. Try a larger basis."
        ] * bool(real[2] and seen[2] < FEWEST_SWITCHES * made[2])
    poisson, ratio, warnings = design.family.name == "poisson", seen[1] / made[1], []
    remedy = (
        "Use the negative-binomial family."
        if poisson
        else "Try a larger basis, or a yes-or-no outcome."
    )
    if real[0] and seen[0] - made[0] > MOST_ZEROS:
        warnings.append(
            f"{seen[0]:.0%} of the counts are zeros, and {made[0]:.0%} of the model's. {remedy}"
        )
    if real[1] and ratio > SCATTER[1]:
        warnings.append(
            f"The counts scatter {ratio:.1f} times as much as the model allows (overdispersion). "
            f"{remedy}"
        )
    if real[1] and ratio < SCATTER[0]:
        warnings.append(
            f"The values scatter only {ratio:.0%} as much as counts would. If they are scores or "
            "rounded measurements, use the gaussian family."
        )
    return warnings
