"""The table of fits against R's lcmm, where ``Rscript`` has it. Both fit the same model."""

import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score

import projclust_dash as pc
from benchmarks.common import DATA, Row, at_least, figure, timed
from harness.cohorts import GROUPED, HARD, clustered, cohort, recommended_fit
from projclust_dash.clustering import Runner
from projclust_dash.clustering.mixtures.options import ClassOptions
from projclust_dash.clustering.mixtures.support import find_support
from projclust_dash.data.events import EventColumns, read_events
from projclust_dash.numerics.threads import available_cores

# Each class has its own mean of every column, with a common covariance and noise.
PROGRAM = """
suppressMessages(library(lcmm)); set.seed(1); d <- read.csv("data.csv"); started <- proc.time()
columns <- reformulate(grep("^z", names(d), value = TRUE)); fixed <- update(columns, value ~ .)
best <- one <- hlme(fixed, random = columns, subject = "subject", data = d)
found <- c(one$loglik)
for (k in {first}:{last}) {{
  fit <- eval(bquote(gridsearch(rep = {starts}, maxiter = 15, minit = one,
    hlme(.(fixed), mixture = .(columns), random = .(columns), subject = "subject", ng = .(k),
         data = d, maxiter = 100))))
  found <- c(found, fit$loglik)
  if (fit$BIC < best$BIC) best <- fit
}}
write(c(sum((proc.time() - started)[1:2]), best$ng, sprintf("%.4f", found)), "found.txt")
write(best$pprob$class[order(best$pprob$subject)], "classes.txt", 1)
"""
JOINT_PROGRAM = """
suppressMessages({library(lcmm); library(survival)}); set.seed(1); d <- read.csv("data.csv")
started <- proc.time()
one <- Jointlcmm(value ~ z, random = ~z, subject = "subject", survival = Surv(end, died) ~ 1,
                 hazard = "Weibull", data = d)
found <- c(one$loglik)
for (k in 2:4) found <- c(found, eval(bquote(gridsearch(rep = 10, maxiter = 15, minit = one,
  Jointlcmm(value ~ z, mixture = ~z, random = ~z, subject = "subject", ng = .(k), data = d,
            survival = Surv(end, died) ~ 1, hazard = "Weibull", hazardtype = "PH"))))$loglik)
write(c(sum((proc.time() - started)[1:2]), sprintf("%.4f", found)), "found.txt")
"""
SPEED_STARTS, KIND_STARTS = 10, 3
LINE = pc.ModelOptions(basis="polynomial", size=2, mean="curve", quick=True)
NOT_RUN = Row("lcmm", "not run", "", "Install R and its package lcmm")


class Found(NamedTuple):
    seconds: float  # of CPU time
    k: int
    log_likelihoods: np.ndarray  # of one class, and then of each K that was asked for
    classes: np.ndarray


def lcmm(posterior: pc.Posterior, ks: range, starts: int) -> Found:
    """Run lcmm's grid search on a fit's values and basis."""
    dataset = posterior.dataset
    columns = {f"z{j}": column for j, column in enumerate(posterior.design.z.T) if j}
    table = pd.DataFrame({"subject": dataset.owners + 1, "value": dataset.values} | columns)
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(Path(folder, "data.csv"), index=False)
        Path(folder, "fit.R").write_text(PROGRAM.format(first=ks[0], last=ks[-1], starts=starts))
        subprocess.run(["Rscript", "fit.R"], cwd=folder, check=True, capture_output=True)
        found, classes = (np.loadtxt(Path(folder, f"{name}.txt")) for name in ("found", "classes"))
    return Found(found[0], int(found[1]), found[2:], classes)


def _pbcseq() -> pc.Dataset:
    reading = pc.ReadOptions(subject=("id",), time="day", value="bili", log=True)
    return pc.read_data(DATA / "as-published" / "pbcseq.csv", reading)


def joint_speed() -> Row:
    """Our search goes on until BIC has risen twice, where lcmm is asked only for K up to 4."""
    posterior, death = pc.fit(dataset := _pbcseq(), LINE), EventColumns("futime", "status=2")
    events, owners = read_events(dataset, death), dataset.owners
    arguments = (
        posterior,
        posterior.basis.band(),
        Runner(cores=1),
        ClassOptions("common", joint=death),
    )
    rounds = [timed(lambda: find_support(*arguments)) for _ in range(3)][1:]
    columns = {"subject": owners + 1, "value": dataset.values, "z": posterior.design.z[:, 1]}
    columns |= {"end": events.times[owners] / 365.25, "died": events.happened[owners]}
    with tempfile.TemporaryDirectory() as folder:
        pd.DataFrame(columns).to_csv(Path(folder, "data.csv"), index=False)
        Path(folder, "fit.R").write_text(JOINT_PROGRAM)
        subprocess.run(["Rscript", "fit.R"], cwd=folder, check=True, capture_output=True)
        theirs = np.array(Path(folder, "found.txt").read_text().split(), float)
    ours = np.array(
        [fit.log_likelihood for fit in rounds[0][1].table.fits if fit.effects == "normal"]
    )
    gains = ours[:4] + events.happened.sum() * np.log(365.25) - theirs[1:]
    detail = (
        f"{figure(rounds[0][0])} s for K up to {len(ours)}, against {figure(theirs[0])} s; our log "
        f"likelihoods less its are {', '.join(f'{gain:.2f}' for gain in gains)}"
    )
    return at_least(
        "Joint, pbcseq", [theirs[0] / seconds for seconds, _ in rounds], 50, "×", detail
    )


def speed(name: str) -> Row:
    dataset = _pbcseq() if name == "pbcseq" else pc.read_data(cohort(GROUPED[name], 1000).table)
    posterior = pc.fit(dataset, LINE)
    arguments = posterior, posterior.basis.band(), Runner(cores=1), ClassOptions("common")
    rounds = [timed(lambda: find_support(*arguments)) for _ in range(4)][1:]
    fits = [fit for fit in rounds[0][1].table.fits if fit.effects == "normal"]
    theirs = lcmm(posterior, range(2, 6), SPEED_STARTS)
    gains = np.array([fit.log_likelihood for fit in fits[:5]]) - theirs.log_likelihoods
    detail = (
        f"{figure(rounds[0][0])} s for K up to {len(fits)}, against {figure(theirs.seconds)} s; "
        f"our log likelihoods less its are {', '.join(f'{gain:.2f}' for gain in gains)}"
    )
    ratios = [theirs.seconds / seconds for seconds, _ in rounds]
    return at_least(f"K = 1 to 5, {name}", ratios, 100, "×", detail)


def answer(name: str, seed: int = 1000) -> Row:
    """lcmm is slow, so it is told roughly where to look: within one of the true K."""
    kind = (GROUPED | HARD)[name]
    truth, k = cohort(kind, seed), len(kind.curves)
    ours = clustered(posterior := recommended_fit(truth.table)).clustering
    theirs = lcmm(posterior, range(max(2, k - 1), k + 2), KIND_STARTS)
    indices = [
        adjusted_rand_score(truth.classes, each) for each in (ours.partition, theirs.classes)
    ]
    met = (ours.k == k or theirs.k != k) and indices[0] >= indices[1] - 0.03
    return Row(
        name,
        f"K = {ours.k}, index {indices[0]:.2f}",
        f"as good as lcmm: {'met' if met else '**missed**'}",
        f"lcmm: K = {theirs.k}, index {indices[1]:.2f}, in {figure(theirs.seconds)} s",
    )


def has_lcmm() -> bool:
    check = ["Rscript", "-e", "library(lcmm)"]
    return (
        bool(shutil.which("Rscript")) and not subprocess.run(check, capture_output=True).returncode
    )


def run() -> Iterator[Row]:
    if not has_lcmm():
        yield NOT_RUN
        return
    with ProcessPoolExecutor(available_cores(), get_context("spawn")) as pool:
        yield from pool.map(speed, ("pbcseq", "Crossing trends"))
        yield pool.submit(joint_speed).result()
        yield from pool.map(answer, GROUPED | HARD)
