"""Trajectory models against R's lcmm, flexmix and cmprsk, where ``Rscript`` has them."""

import subprocess
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

import projclust_dash as pc
from benchmarks.common import DATA, Row, at_least, figure, timed
from benchmarks.lcmm import NOT_RUN, has_lcmm
from harness.cohorts import clustered
from harness.pbcseq import PUBLISHED, fitted
from projclust_dash.clustering import Runner
from projclust_dash.clustering.mixtures import constants
from projclust_dash.clustering.mixtures.options import ClassOptions
from projclust_dash.clustering.mixtures.support import find_support

SEEDS, STARTS, LARGEST_K = range(1, 11), 10, 5
PBCSEQ = DATA / "as-published" / "pbcseq.csv"
# Each program reads data.csv, and prints its seconds of CPU time and then its results.
OPENING = 'd <- read.csv("data.csv"); set.seed(1); started <- proc.time()\n'
CLOSING = '\ncat(sum((proc.time() - started)[1:2]), sprintf("%.6f", found), file = "found.txt")'
LCMM = f"""
one <- hlme(value ~ z1 + z2, subject = "subject", data = d); found <- one$loglik
for (k in 2:{LARGEST_K}) found <- c(found, eval(bquote(gridsearch(rep = {STARTS}, maxiter = 15,
  minit = one, hlme(value ~ z1 + z2, mixture = ~ z1 + z2, subject = "subject", ng = .(k),
  data = d))))$loglik)
"""
FLEXMIX = f"""
fits <- stepFlexmix(RESPONSE ~ z1 + z2 | subject, data = d, k = 1:{LARGEST_K}, nrep = {STARTS},
  model = MODEL, control = list(minprior = 0), verbose = FALSE)
found <- sapply(fits@models, logLik)
"""
CMPRSK = """
fit <- cuminc(d$time, d$status, d$cluster); times <- c(1000, 2000, 3000)
found <- t(timepoints(fit, times)$est[paste(sort(unique(d$cluster)), 2), ])
"""


def in_r(package: str, program: str, table: pd.DataFrame) -> tuple[float, np.ndarray]:
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(Path(folder, "data.csv"), index=False)
        text = f"suppressMessages(library({package}))\n{OPENING}{program}{CLOSING}"
        Path(folder, "fit.R").write_text(text)
        subprocess.run(["Rscript", "fit.R"], cwd=folder, check=True, capture_output=True)
        found = np.array(Path(folder, "found.txt").read_text().split(), float)
    return found[0], found[1:]


def _table(posterior: pc.Posterior) -> pd.DataFrame:
    columns = {f"z{j}": column for j, column in enumerate(posterior.design.z.T) if j}
    dataset = posterior.dataset
    return pd.DataFrame({"subject": dataset.owners + 1, "value": dataset.values} | columns)


def _flexmix(posterior: pc.Posterior, family: str) -> tuple[float, np.ndarray]:
    response = "cbind(value, 1 - value)" if family == "binomial" else "value"
    model = (
        "FLXMRglmfix(varFix = TRUE)" if family == "gaussian" else f'FLXMRglm(family = "{family}")'
    )
    program = FLEXMIX.replace("RESPONSE", response).replace("MODEL", model)
    return in_r("flexmix", program, _table(posterior))


def _ours(posterior: pc.Posterior) -> tuple[list[float], np.ndarray]:
    """The seconds of three searches up to the largest K, and their log likelihoods.

    The time includes that of the growth mixtures, which are always fitted beside them.
    """
    arguments = posterior, posterior.basis.band(), Runner(cores=1), ClassOptions("common", random=0)
    with patch.object(constants, "MOST_CLASSES", LARGEST_K):
        rounds = [timed(lambda: find_support(*arguments)) for _ in range(4)][1:]
    fits = rounds[0][1].table.fits
    return [seconds for seconds, _ in rounds], np.array([fit.log_likelihood for fit in fits])


def _against(
    name: str, posterior: pc.Posterior, theirs: tuple[float, np.ndarray], target: float
) -> Row:
    seconds, ours = _ours(posterior)
    gains = ", ".join(f"{gain:z.3f}" for gain in ours - theirs[1])
    detail = f"{figure(np.median(seconds))} s against {figure(theirs[0])} s"
    detail += f"; our log likelihoods less its are {gains}"
    row = at_least(name, [theirs[0] / each for each in seconds], target, "×", detail)
    return row if target else row._replace(target="")


def likelihoods() -> Iterator[Row]:
    """Each seed has a short full fit of its own, from which the search starts."""
    for name, (model, options, values) in PUBLISHED.items():
        gains = []
        for seed in SEEDS:
            posterior = fitted(
                PBCSEQ, **model, seed=seed, quick=False, chains=1, warmup=100, draws=50
            )
            table = find_support(
                posterior, posterior.basis.band(), None, ClassOptions("common", **options)
            ).table
            ours = {
                fit.k: fit.log_likelihood for fit in table.fits if fit.effects in ("normal", "none")
            }
            gains += [ours[k] - value for k, (_, value) in values.items()]
        verdict = "met" if min(gains) > -0.02 else "**missed**"
        detail = f"Our log likelihood less lcmm's, over {len(SEEDS)} seeds"
        yield Row(name, f"{min(gains):z.3f} to {max(gains):z.3f}", f"≥ −0.02: {verdict}", detail)


def _other_family(family: str) -> pc.Posterior:
    """Three classes of counts or of yes and no, at five waves."""
    rng, times = np.random.default_rng(0), np.linspace(0, 1, 5 if family == "poisson" else 8)
    eta = np.array([[-1, 0, 0], [-1, 5, -2], [1.5, -1, 0]])[rng.integers(3, size=400)] @ [
        0 * times + 1,
        times,
        times**2,
    ]
    values = (
        rng.poisson(np.exp(eta))
        if family == "poisson"
        else 1 * (rng.logistic(size=eta.shape) < 1.5 * eta)
    )
    rows = {
        "subject": np.arange(400).repeat(len(times)),
        "time": np.tile(times, 400),
        "value": values.ravel(),
    }
    options = pc.ModelOptions(basis="polynomial", size=3, mean="curve", quick=True)
    return pc.fit(pc.read_data(pd.DataFrame(rows)), replace(options, family=family))


def incidence() -> Row:
    """Divisions are taken as assigned, so their curves must be cmprsk's own."""
    result = clustered(fitted(PBCSEQ, size=2), 3, "projection")
    ours = pc.describe(result, survival=("futime", "status=2"), competing="status=1").incidence()
    columns = {
        name: result.posterior.dataset.column(name, "").last for name in ("futime", "status")
    }
    table = pd.DataFrame(columns).rename(columns={"futime": "time"})
    theirs = in_r("cmprsk", CMPRSK, table.assign(cluster=result.clustering.partition))[1]
    own = [
        rows[rows.time <= time].incidence.iloc[-1]
        for _, rows in ours.groupby("cluster")
        for time in (1000, 2000, 3000)
    ]
    return Row(
        "Incidence against cmprsk",
        f"{np.abs(own - theirs).max():.0e}",
        "",
        "The largest difference, in three clusters at three times",
    )


def run() -> Iterator[Row]:
    yield from likelihoods()
    if not has_lcmm():
        yield NOT_RUN
        return
    posterior = fitted(PBCSEQ, size=3)
    yield _against(
        "No random effects, against lcmm", posterior, in_r("lcmm", LCMM, _table(posterior)), 100
    )
    yield _against("Against flexmix", posterior, _flexmix(posterior, "gaussian"), 10)
    for family, theirs in (("poisson", "poisson"), ("bernoulli", "binomial")):
        posterior = _other_family(family)
        yield _against(
            f"The {family} family, against flexmix", posterior, _flexmix(posterior, theirs), 0
        )
    yield incidence()
