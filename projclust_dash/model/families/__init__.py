"""The distributions that an outcome may have about its curve.

A family is a file in this folder and an entry in ``FAMILIES``. A new form of likelihood also needs
a branch in ``kernels.family_terms`` and a block in ``general.stan``. Other code asks the family
what it can do.
"""

from projclust_dash.model.families.base import Family
from projclust_dash.model.families.bernoulli import Bernoulli
from projclust_dash.model.families.censored import Censored
from projclust_dash.model.families.gaussian import Gaussian
from projclust_dash.model.families.negative_binomial import NegativeBinomial
from projclust_dash.model.families.ordinal import Ordinal
from projclust_dash.model.families.poisson import Poisson
from projclust_dash.model.families.two_part import TwoPart
from projclust_dash.model.families.zero_inflated import (
    ZeroInflatedNegativeBinomial,
    ZeroInflatedPoisson,
)

GAUSSIAN = Gaussian()
FAMILIES: dict[str, Family] = {
    family.name: family
    for family in (
        GAUSSIAN,
        Poisson(),
        NegativeBinomial(),
        Bernoulli(),
        Ordinal(),
        Censored(),
        ZeroInflatedPoisson(),
        ZeroInflatedNegativeBinomial(),
        TwoPart(),
    )
}

__all__ = ["FAMILIES", "GAUSSIAN", "Family"]
