"""The model check, repeated under a mixture's classes."""

from projclust_dash.clustering.mixtures.mixture import Mixture
from projclust_dash.clustering.mixtures.views import BandView
from projclust_dash.model import Posterior
from projclust_dash.model.checks.populations import LatentClass
from projclust_dash.model.parameters import GeneralParameters
from projclust_dash.model.verdict import Verdict


def classes_may_explain(posterior: Posterior) -> bool:
    """Whether the check of one population has warnings that classes could be the cause of.

    Whether the normal family suits is judged from the values alone, with no simulation.
    """
    return bool(posterior.check.advice) and not posterior.evidence.exact


def check_under(posterior: Posterior, view: BandView, mixture: Mixture) -> Verdict:
    """Whether the model suits the data, if the subjects are in these classes."""
    if mixture.k == 1:
        return posterior.check
    beta, total, family = posterior.mean_parameters
    if mixture.has_family:
        beta, family = mixture.refitted[:2]
    classes = []
    for number, (share, centre) in enumerate(zip(mixture.shares, mixture.means, strict=True)):
        within = mixture.covariances[number % len(mixture.covariances)]
        mean, covariance = view.effects(centre, within, total)
        classes.append(LatentClass(share, mean, GeneralParameters(beta, covariance, family)))
    return posterior.check_under(classes)
