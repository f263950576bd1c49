"""Posterior + Band -> Clustering."""

from importlib import import_module
from typing import Any

from projclust_dash.clustering.assignment import Assignment, assign
from projclust_dash.clustering.mixtures.table import PValues
from projclust_dash.clustering.parallel import AbandonedError, Runner
from projclust_dash.clustering.partitions import Agreement, Clustering
from projclust_dash.clustering.projection.choice import EPSILON, RULES, Curves, Suggestion, k_curves
from projclust_dash.clustering.projection.partition import project
from projclust_dash.clustering.replicates import replicate_coefficients
from projclust_dash.clustering.result import Result
from projclust_dash.clustering.scan import Scan, scan_bands
from projclust_dash.clustering.warming import compile_kernels

__all__ = [
    "EPSILON",
    "RULES",
    "AbandonedError",
    "Agreement",
    "Assignment",
    "Clustering",
    "Curves",
    "PValues",
    "Result",
    "Runner",
    "Scan",
    "Suggestion",
    "assign",
    "compile_kernels",
    "k_curves",
    "project",
    "replicate_coefficients",
    "scan_bands",
]


def __getattr__(name: str) -> Any:
    """Released programs import ``cluster`` from here, though it belongs to the layer above."""
    if name == "cluster":
        return import_module("projclust_dash.analysis.answering").cluster
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
