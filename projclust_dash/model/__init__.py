"""Dataset + Basis -> Posterior."""

from projclust_dash.model.advice.recommendations import Recommendations, recommend
from projclust_dash.model.basis import Band, Basis
from projclust_dash.model.inference.fitting import fit, resolve_options
from projclust_dash.model.inference.warming import FIT_KERNELS, warm_up
from projclust_dash.model.options import ModelOptions
from projclust_dash.model.posterior import Posterior
from projclust_dash.model.storage import load_posterior, save_posterior

__all__ = [
    "FIT_KERNELS",
    "Band",
    "Basis",
    "ModelOptions",
    "Posterior",
    "Recommendations",
    "fit",
    "load_posterior",
    "recommend",
    "resolve_options",
    "save_posterior",
    "warm_up",
]
