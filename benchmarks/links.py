"""The table of fits for scores and ordered answers, against R's lcmm with the matching link.

Ordered answers have the same model in both. lcmm has no censored outcome, so a score gets the link
that its manual offers for bounded scales, whose likelihood is not comparable with ours.
"""

import subprocess
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

import projclust_dash as pc
from benchmarks.common import DATA, Row, at_least, figure, timed
from benchmarks.lcmm import LINE, NOT_RUN, has_lcmm
from harness.cohorts import discrete_cohort
from harness.scores import SCORES_GROUPED
from projclust_dash.clustering import Runner
from projclust_dash.clustering.mixtures.options import ClassOptions
from projclust_dash.clustering.mixtures.support import find_support
from projclust_dash.numerics.threads import available_cores

# It writes each K's log likelihood as it is found, so that a run which is stopped still tells.
PROGRAM = """
suppressMessages(library(lcmm)); set.seed(1); d <- read.csv("data.csv"); started <- proc.time()
note <- function(fit) cat(sum((proc.time() - started)[1:2]), fit$loglik, "\\n",
                          file = "found.txt", append = TRUE)
note(one <- lcmm(value ~ z, random = ~z, subject = "subject", link = "{link}", data = d))
for (k in 2:4) note(eval(bquote(gridsearch(rep = 10, maxiter = 15, minit = one,
  lcmm(value ~ z, mixture = ~z, random = ~z, subject = "subject", ng = .(k), link = "{link}",
       data = d)))))
"""
PATIENCE = 150  # seconds for lcmm, after which the ratio is a lower bound
LINKS = {"ordinal": "thresholds", "censored": "splines"}
REAL = {
    "koch": ("ordinal", pc.ReadOptions(subject=("id",), time="day", value="y")),
    "oasis": ("censored", pc.ReadOptions(subject=("Subject ID",), time="MR Delay", value="MMSE")),
}
SIMULATED = ("Answers from 1 to 5", "A score from 0 to 30, a third at 30")


def _case(name: str) -> pc.Recommendations:
    if name in REAL:
        family, reading = REAL[name]
        dataset = pc.read_data(DATA / "as-published" / f"{name}.csv", reading)
    else:
        kind = SCORES_GROUPED[name]
        family, dataset = kind.family, pc.read_data(discrete_cohort(kind, 26).table)
    return pc.recommend(dataset, family=family, basis="polynomial", size=2, log=False)


def _lcmm(posterior: pc.Posterior) -> np.ndarray:
    """A row of CPU seconds so far and log likelihood, for each K that it finished."""
    dataset, link = posterior.dataset, LINKS[posterior.design.family.name]
    columns = {"subject": dataset.owners + 1, "value": dataset.values}
    with tempfile.TemporaryDirectory() as folder:
        table = pd.DataFrame(columns | {"z": posterior.design.z[:, 1]})
        table.to_csv(Path(folder, "data.csv"), index=False)
        Path(folder, "fit.R").write_text(PROGRAM.format(link=link))
        (found := Path(folder, "found.txt")).touch()
        with suppress(subprocess.TimeoutExpired):
            command = ["Rscript", "fit.R"]
            subprocess.run(command, cwd=folder, check=True, capture_output=True, timeout=PATIENCE)
        return np.array(found.read_text().split(), float).reshape(-1, 2)


def speed(name: str) -> Row:
    advice = _case(name)
    options = replace(LINE, family=advice.options.family)

    def ours() -> tuple[pc.Posterior, list[float]]:
        fit = pc.fit(advice.dataset, options, cores=1)
        found = find_support(fit, fit.basis.band(), Runner(cores=1), ClassOptions("common"))
        return fit, [row.log_likelihood for row in found.table.fits if row.effects == "normal"]

    rounds = [timed(ours) for _ in range(4)][1:]
    seconds, (posterior, values) = rounds[0]
    theirs = _lcmm(posterior)
    slower = theirs[-1, 0] if len(theirs) == 4 else PATIENCE
    detail = f"{figure(seconds)} s for K up to {len(values)}, against {figure(slower)} s"
    if len(theirs) < 4:
        detail += f", when it was stopped at K = {len(theirs) + 1}"
    if posterior.design.family.name == "ordinal" and len(theirs):
        gains = (f"{own - other:.2f}" for own, other in zip(values, theirs[:, 1], strict=False))
        detail += f"; our log likelihoods less its are {', '.join(gains)}"
    return at_least(name, [slower / each for each, _ in rounds], 50, "×", detail)


def run() -> Iterator[Row]:
    if not has_lcmm():
        yield NOT_RUN
        return
    with ProcessPoolExecutor(available_cores(), get_context("spawn")) as pool:
        yield from pool.map(speed, (*SIMULATED, *REAL))
