"""Bayesian clustering of longitudinal data by predictive projection.

The names here are the public API, described in ``docs/python.md``. Submodules are internal.
They load on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from projclust_dash.errors import FitError, InputError, ProjclustError
from projclust_dash.version import __version__

if TYPE_CHECKING:
    from projclust_dash.analysis.advising import recommend
    from projclust_dash.analysis.answering import cluster
    from projclust_dash.api import (
        Description,
        Forecast,
        assign,
        describe,
        figure,
        forecast,
        load_fit,
        load_results,
        rename,
        replicate,
        save_results,
    )
    from projclust_dash.clustering import Result
    from projclust_dash.comparison.agreement import Comparison
    from projclust_dash.comparison.running import compare
    from projclust_dash.data import Dataset, ReadOptions, read_data
    from projclust_dash.model import ModelOptions, Posterior, Recommendations, fit
    from projclust_dash.replication.cohorts import Replication
    from projclust_dash.replication.crossing import Crossing, cross
    from projclust_dash.replication.robustness import Robustness, robustness

__all__ = [
    "Comparison",
    "Crossing",
    "Dataset",
    "Description",
    "FitError",
    "Forecast",
    "InputError",
    "ModelOptions",
    "Posterior",
    "ProjclustError",
    "ReadOptions",
    "Recommendations",
    "Replication",
    "Result",
    "Robustness",
    "__version__",
    "assign",
    "cluster",
    "compare",
    "cross",
    "describe",
    "figure",
    "fit",
    "forecast",
    "load_fit",
    "load_results",
    "read_data",
    "recommend",
    "rename",
    "replicate",
    "robustness",
    "save_results",
]

_HOMES = {
    "data": ("Dataset", "ReadOptions", "read_data"),
    "model": ("ModelOptions", "Posterior", "Recommendations", "fit"),
    "analysis.advising": ("recommend",),
    "clustering": ("Result",),
    "analysis.answering": ("cluster",),
    "comparison.agreement": ("Comparison",),
    "comparison.running": ("compare",),
    "replication.robustness": ("Robustness", "robustness"),
    "replication.cohorts": ("Replication",),
    "replication.crossing": ("Crossing", "cross"),
    "api": (
        "Description",
        "Forecast",
        "assign",
        "describe",
        "figure",
        "rename",
        "replicate",
        "forecast",
        "load_fit",
        "load_results",
        "save_results",
    ),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
