"""Dataset + options -> Posterior: a pilot estimate, the mode, then sampling."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from importlib import import_module
from importlib.metadata import version
from typing import Any

import numpy as np

from projclust_dash.data import Dataset, Limits
from projclust_dash.model.design import Design
from projclust_dash.model.inference.compiled.sampling import MANY, by_approximation, by_hmc, suits
from projclust_dash.model.inference.compiled.target import Target
from projclust_dash.model.inference.coordinates import Coordinates, centred_coordinates
from projclust_dash.model.inference.diagnostics import diagnose
from projclust_dash.model.inference.engines import cmdstan, embedded
from projclust_dash.model.inference.engines.common import MIXED, Chains, Program, Progress
from projclust_dash.model.inference.forms import (
    SubjectSplit,
    likelihood_data,
    split_for_mode,
    split_subjects,
)
from projclust_dash.model.inference.joint_fitting import JointFit
from projclust_dash.model.inference.maximum import maximise_student
from projclust_dash.model.inference.pilot import pilot_estimate
from projclust_dash.model.inference.stretch import stretched
from projclust_dash.model.options import ModelOptions, with_defaults
from projclust_dash.model.parameters import Parameters
from projclust_dash.model.posterior import Posterior
from projclust_dash.model.verdict import Diagnostics
from projclust_dash.threads import available_cores, serial_blas

_MODE_SHARE, _SAMPLING_SHARE = 0.03, 0.94  # of the progress bar

ENGINES = {"embedded": embedded, "cmdstan": cmdstan}


def resolve_options(
    dataset: Dataset, options: ModelOptions, limits: Limits | None = None
) -> ModelOptions:
    """Fill in the defaults, and check the options against the data and this machine."""
    resolved = with_defaults(dataset, options, limits)
    Design.of(dataset, resolved)  # whose families refuse what they cannot take
    if options.engine == "cmdstan":
        cmdstan.require_cmdstan()
    return resolved


def fit(
    dataset: Dataset,
    options: ModelOptions | None = None,
    *,
    progress: Progress | None = None,
    on_quick_look: Callable[[Posterior], None] | None = None,
    cores: int | None = None,
    recommendations: Sequence[str] = (),
) -> Posterior:
    """Fit the mixed model. The result depends on the seed, but not on ``cores``.

    ``progress(share, phrase)`` is called as it goes. ``on_quick_look`` is given the posterior
    mode before sampling starts; with ``options.quick`` that is the result, and it is not called.
    ``recommendations`` are the reasons for the options, which the fit keeps for its report.
    """
    started = time.perf_counter()
    options = resolve_options(dataset, options or ModelOptions())
    report = progress or (lambda share, phrase: None)
    design = Design.of(dataset, options)

    def sample(program: Program, data: dict[str, Any]) -> Chains:
        chains = ENGINES[options.engine].sample(
            program,
            data,
            options,
            cores or available_cores(),
            sampling,
        )
        sampling(1.0, "Checking the draws")
        return chains

    def sampling(share: float, phrase: str) -> None:
        report(_MODE_SHARE + _SAMPLING_SHARE * share, phrase)

    def finished(posterior: Posterior) -> Posterior:
        seconds = time.perf_counter() - started
        return replace(posterior, seconds=seconds, recommendations=tuple(recommendations))

    with serial_blas():
        report(0.0, "Finding a quick look")
        fitting = (JointFit if design.joint else NormalFit)(design, options)
        quick = finished(fitting.quick_look())
        if options.quick:
            return quick
        if on_quick_look:
            on_quick_look(quick)
        report(_MODE_SHARE, "Starting the sampler")
        if isinstance(fitting, NormalFit) and (
            found := fitting.sampled_without_stan(cores or available_cores(), sampling)
        ):
            return finished(found)
        return finished(fitting.sampled(sample))


class NormalFit:
    """One normal outcome, whose effects are integrated out."""

    def __init__(self, design: Design, options: ModelOptions) -> None:
        self._design = maximise_student(design).design if options.noise == "student" else design
        self._options, self._mode = options, find_mode(self._design)
        self._lower = np.tril_indices(design.basis.size)

    def quick_look(self) -> Posterior:
        beta, covariance, sigma = self._mode
        arrays = beta[None, None], np.array([[sigma]]), covariance[self._lower][None, None]
        run = None, 0.0, f"stanli {version('stanli')}"
        return Posterior(
            self._design,
            self._options,
            *arrays,
            *run,
            fitted_subjects=split_for_mode(self._design)[1],
        )

    def sampled(self, sample: Callable[[Program, dict[str, Any]], Chains]) -> Posterior:
        data, coordinates = stan_data(self._design, self._mode)
        return self._posterior(sample(MIXED, stretched(data)), coordinates)

    def sampled_without_stan(self, cores: int, progress: Progress) -> Posterior | None:
        """None where Stan is as quick, or where these draws diverge or mix badly."""
        design, options, n = self._design, self._options, self._design.dataset.n_subjects
        if not suits(design, split_subjects(design), options):
            return None
        coordinates = centred_coordinates(design, self._mode)
        target = Target.of(design, coordinates, np.arange(n))
        if n >= MANY and (approximated := by_approximation(target, options, cores, progress)):
            return self._posterior(approximated[0], coordinates, approximated[1])
        chains = by_hmc(target, options, cores, progress)
        progress(1.0, "Checking the draws")
        posterior = self._posterior(chains, coordinates)
        found = posterior.diagnostics
        assert found
        # Too few draws fail the checks under any sampler, so those that mix well are kept.
        mixed = not found.divergences and found.min_ess >= posterior.n_draws / 10
        return posterior if mixed or posterior.verdict.level == "good" else None

    def _posterior(
        self, chains: Chains, coordinates: Coordinates, found: Diagnostics | None = None
    ) -> Posterior:
        beta, sigma = np.array(chains.draws["beta"]), np.array(chains.draws["sigma"])
        packed = np.stack(
            [coordinates.covariance(c)[:, *self._lower] for c in chains.draws["factor_rows"]]
        )
        everything = np.concatenate([beta, sigma[..., None], packed], axis=2)
        found = found or diagnose(everything, chains.divergences, chains.depth_hits)
        return Posterior(
            self._design, self._options, beta, sigma, packed, found, 0.0, chains.version
        )


def stan_data(
    design: Design, estimate: Parameters, split: SubjectSplit | None = None
) -> tuple[dict[str, Any], Coordinates]:
    """Everything the Stan program reads, in coordinates centred on ``estimate``."""
    split = split or split_subjects(design)
    coordinates = centred_coordinates(design, estimate)
    return likelihood_data(design, split, estimate) | coordinates.data, coordinates


def find_mode(design: Design) -> Parameters:
    """The posterior mode, in a form with no missing-value parameters, which would bias sigma."""
    pilot, split = pilot_estimate(design), split_for_mode(design)[0]
    if len(split.irregular) >= MANY:  # Stan would take longer to load them than to search
        coordinates = centred_coordinates(design, pilot)
        target = Target.of(design, coordinates, np.concatenate([*split.grids, split.irregular]))
        found = target.at_mode().variables(np.zeros(target.size))
    else:
        data, coordinates = stan_data(design, pilot, split)
        found = embedded.mode(data)
    return Parameters(
        found["beta"], coordinates.covariance(found["factor_rows"]), found["sigma"].item()
    )


def warm_up() -> None:
    """Do the loading that every first fit in a process would otherwise wait for."""
    import_module("scipy.interpolate")
    with serial_blas():
        embedded.warm_up()
