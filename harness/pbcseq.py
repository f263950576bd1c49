"""Models of log bilirubin in pbcseq, with the maxima that lcmm 2.2.2 finds from 12 starts."""

from pathlib import Path
from typing import Any

import projclust_dash as pc

# The options of the fit and of the classes, and for each K the parameters and the log likelihood
PUBLISHED: dict[str, tuple[dict[str, Any], dict[str, Any], dict[int, tuple[int, float]]]] = {
    "A quadratic, no random effects": (
        {"size": 3},
        {"random": 0},
        {1: (4, -2960.894), 2: (8, -2244.987), 3: (12, -1899.953), 4: (16, -1789.286)},
    ),
    "A quadratic, a random level": (
        {"size": 3},
        {"random": 1},
        {1: (5, -1871.914), 2: (9, -1587.640), 3: (13, -1476.184)},
    ),
    "Lines that bend at day 730": (
        {"basis": "piecewise", "knots": (730,)},
        {},
        {1: (10, -1452.434)},
    ),
    "Age and sex in the membership": (
        {"size": 2},
        {"membership": ("age", "sex")},
        {2: (11, -1495.735)},
    ),
    "An effect of treatment in each class": (
        {"size": 2, "covariates": ("trt",)},
        {"by_class": ("trt",)},
        {2: (11, -1492.446)},
    ),
}


def fitted(path: Path, covariates: tuple[str, ...] = (), **model: Any) -> pc.Posterior:
    reading = pc.ReadOptions(
        subject=("id",), time="day", value="bili", log=True, covariates=covariates
    )
    usual: dict[str, Any] = {"basis": "polynomial", "mean": "curve", "quick": True}
    return pc.fit(pc.read_data(path, reading), pc.ModelOptions(**usual | model))
