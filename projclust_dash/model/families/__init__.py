"""The distributions that an outcome may have about its curve.

A family is a file in this folder and an entry in ``FAMILIES``, with a branch in
``kernels.family_terms`` and a block in ``joint.stan``. Other code asks the family what it can do.
"""

from projclust_dash.model.families.base import Family
from projclust_dash.model.families.bernoulli import Bernoulli
from projclust_dash.model.families.gaussian import Gaussian
from projclust_dash.model.families.negative_binomial import NegativeBinomial
from projclust_dash.model.families.poisson import Poisson

GAUSSIAN = Gaussian()
FAMILIES: dict[str, Family] = {
    family.name: family for family in (GAUSSIAN, Poisson(), NegativeBinomial(), Bernoulli())
}

__all__ = ["FAMILIES", "GAUSSIAN", "Family"]
