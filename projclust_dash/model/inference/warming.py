"""Doing the loading and compiling that a first fit would otherwise wait for."""

from importlib import import_module

import numpy as np

from projclust_dash.model.evidence.importance import corrections
from projclust_dash.model.inference.compiled.hmc import run_chain
from projclust_dash.model.inference.compiled.kernels import leapfrog
from projclust_dash.model.inference.compiled.target import Target
from projclust_dash.model.inference.coordinates import centred_coordinates
from projclust_dash.model.inference.engines import embedded
from projclust_dash.model.inference.laplace import Laplace
from projclust_dash.model.toys import toy_posterior
from projclust_dash.numerics.threads import serial_blas


def warm_up() -> None:
    """Do the loading that every first fit in a process would otherwise wait for."""
    import_module("scipy.interpolate")
    with serial_blas():
        embedded.warm_up()


def compile_general() -> None:
    model = Laplace(toy_posterior(irregular=True).design)
    model.loss(np.zeros(8))
    model.data.log_likelihoods(model.parameters(np.zeros(8)), np.zeros(3))


def compile_sampler() -> None:
    toy = toy_posterior(irregular=True)
    target = Target.of(toy.design, centred_coordinates(toy.design, toy.mean), np.arange(4))
    run_chain(target, 1, 1, np.random.default_rng(0), lambda _: None)


# By name: the last kernel that is compiled, and the function that compiles them all.
FIT_KERNELS = {"sampler": (leapfrog, compile_sampler), "general": (corrections, compile_general)}
