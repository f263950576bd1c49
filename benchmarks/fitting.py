"""Smallest effective sample size per CPU second, against a textbook Stan program.

A round is one chain of 1,000 + 1,000 iterations on each side, on the embedded engine. Our time
includes the pilot estimate and the mode. Neither includes loading Stan or reading the program.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks import common
from benchmarks.common import CROP_OPTIONS, SHAPES, Row, middle, timed
from projclust_dash import Dataset, fit
from projclust_dash.model.inference.diagnostics import diagnose
from projclust_dash.model.inference.warming import compile_sampler, warm_up
from projclust_dash.model.options import basis_of
from projclust_dash.numerics.threads import available_cores, serial_blas

TARGETS = {"grid": 500, "gaps": 150, "irregular": 100}
SEEDS = (1, 2)
PROGRAM = Path(__file__).with_name("textbook.stan")


class Chain(NamedTuple):
    seconds: float
    ess: float
    sigma: float


def ours(shape: str, seed: int) -> Chain:
    dataset, options = common.crop(shape), replace(CROP_OPTIONS, chains=1, seed=seed)
    warm_up()
    compile_sampler()
    diagnose(np.random.default_rng(0).normal(size=(1, 20, 1)), 0, 0)  # loads its library
    seconds, posterior = timed(lambda: fit(dataset, options, cores=1))
    assert posterior.diagnostics is not None
    return Chain(seconds, posterior.diagnostics.min_ess, posterior.mean.sigma)


def _textbook_data(dataset: Dataset) -> dict[str, Any]:
    n, basis, length = (
        dataset.n_subjects,
        basis_of(CROP_OPTIONS, dataset),
        int(dataset.counts.max()),
    )
    grid, slots = np.unique(dataset.times, return_inverse=True)
    shared = len(grid) == length
    return {
        "n": n,
        "q": basis.size,
        "n_times": length,
        "n_grids": 1 if shared else n,
        "basis": basis(grid if shared else dataset.times).reshape(-1, length, basis.size),
        "n_seen": dataset.n_observations,
        "place": 1 + np.arange(n).repeat(dataset.counts) * length + slots * shared,
        "y": (dataset.values - dataset.values.mean()) / dataset.values.std(ddof=1),
    }


def textbook(shape: str, seed: int) -> Chain:
    import stanli

    data = _textbook_data(common.crop(shape))
    model, q = stanli.Model(mir=stanli.stan_to_mir(PROGRAM.read_text()), data=data), data["q"]
    with serial_blas():
        seconds, run = timed(lambda: model.sample(chains=1, seed=seed, refresh=0))
    root = np.reshape(run.draws("root"), (1, -1, q, q))
    sigma, beta = (np.reshape(run.draws(name), (1, -1, 1)) for name in ("sigma", "beta"))
    everything = np.concatenate([beta, sigma, (root @ root.mT)[..., *np.tril_indices(q)]], axis=2)
    return Chain(seconds, diagnose(everything, 0, 0).min_ess, float(sigma.mean()))


def _words(chains: list[Chain]) -> str:
    seconds, ess, sigma = zip(*chains, strict=True)
    return f"{middle(ess)} in {middle(seconds)} s, sigma {np.mean(sigma):.3f}"


def run() -> list[Row]:
    rows = []
    with common.fresh_processes(min(len(SEEDS), available_cores())) as pool:
        for shape, target in TARGETS.items():
            fast, slow = (list(pool.map(f, [shape] * len(SEEDS), SEEDS)) for f in (ours, textbook))
            rates = ([chain.ess / chain.seconds for chain in side] for side in (fast, slow))
            detail = f"{_words(fast)}; against {_words(slow)}"
            what = f"Fit, {SHAPES[shape]}"
            rows.append(common.at_least(what, common.ratios(*rates), target, "×", detail))
    return rows
