"""``--auto`` against R's lcmm, where ``Rscript`` has it, on simulated cohorts of 300."""

import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.commands import projclust
from benchmarks.common import Row, at_least, figure
from harness.cohorts import GROUPED, UNGROUPED, cohort
from projclust_dash.clustering.scores import rand_indices

KINDS = {
    "Crossing trends": GROUPED["Crossing trends"],
    "Shapes under a wide spread of levels": GROUPED["Shapes under a wide spread of levels"],
    "No groups, skewed levels and slopes": UNGROUPED["Skewed levels and slopes"],
}
# A quadratic curve a class and a line a subject; K from 1 to 5 by BIC, with 20 starts each.
PROGRAM = """
suppressMessages(library(lcmm)); set.seed(1); d <- read.csv("data.csv"); d$t <- d$time / 6
best <- one <- hlme(value ~ t + I(t^2), random = ~t, subject = "subject", data = d)
for (k in 2:5) {
  fit <- eval(bquote(gridsearch(rep = 20, maxiter = 15, minit = one,
    hlme(value ~ t + I(t^2), mixture = ~t + I(t^2), random = ~t, subject = "subject", ng = .(k),
         data = d))))
  if (fit$conv == 1 && fit$BIC < best$BIC) best <- fit
}
writeLines(as.character(best$pprob$class[order(best$pprob$subject)]), "classes.txt")
"""


def run() -> Iterator[Row]:
    check = ["Rscript", "-e", "library(lcmm)"]
    if not shutil.which("Rscript") or subprocess.run(check, capture_output=True).returncode:
        yield Row("lcmm", "not run", "", "Install R and its package lcmm")
        return
    for name, kind in KINDS.items():
        made = cohort(kind, 1000)
        with tempfile.TemporaryDirectory() as folder:
            made.table.to_csv(Path(folder, "data.csv"), index=False)
            Path(folder, "fit.R").write_text(PROGRAM)
            started = time.perf_counter()
            subprocess.run(["Rscript", "fit.R"], cwd=folder, check=True, capture_output=True)
            seconds = time.perf_counter() - started
            theirs = np.loadtxt(Path(folder, "classes.txt"), int)
        ours = projclust(made.table, "--auto", "--cores", "1")
        answers = [
            f"K = {len(set(found))}"
            + f" at {rand_indices(found, made.classes)[1][0]:.2f}" * (len(kind.curves) > 1)
            + f" in {figure(spent)} s"
            for found, spent in ((ours.clusters.to_numpy(), ours.seconds), (theirs, seconds))
        ]
        yield at_least(name, [seconds / ours.seconds], 20, "×", " against ".join(answers))
