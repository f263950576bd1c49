"""Dataset + options -> Posterior: the mode, and then the samplers of the plan."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from projclust_dash.data import Dataset, Limits
from projclust_dash.model.design import Design
from projclust_dash.model.inference.diagnostics import diagnose
from projclust_dash.model.inference.engines import cmdstan, embedded
from projclust_dash.model.inference.engines.common import Chains, Draws, Program, Progress, Sampling
from projclust_dash.model.inference.general import GeneralFit
from projclust_dash.model.inference.maximum import maximise_student
from projclust_dash.model.inference.normal import NormalFit
from projclust_dash.model.inference.plan import HMC, Plan
from projclust_dash.model.options import ModelOptions, with_defaults
from projclust_dash.model.parameters import GeneralParameters
from projclust_dash.model.posterior import Posterior
from projclust_dash.numerics.threads import available_cores, serial_blas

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
    cores = cores or available_cores()

    def sampling_progress(share: float, phrase: str) -> None:
        report(_MODE_SHARE + _SAMPLING_SHARE * share, phrase)

    def stan(program: Program, data: dict[str, Any]) -> Chains:
        return ENGINES[options.engine].sample(program, data, options, cores, sampling_progress)

    def finished(posterior: Posterior, unconverged: list[str]) -> Posterior:
        return replace(
            posterior,
            seconds=time.perf_counter() - started,
            recommendations=tuple(recommendations),
            unconverged=tuple(unconverged),
        )

    with serial_blas():
        report(0.0, "Finding a quick look")
        design, settled = _with_noise_weights(Design.of(dataset, options), options)
        plan, unconverged = Plan(design, options), [] if settled else ["the Student-t weights"]
        model = GeneralFit(plan) if design.general else NormalFit(plan)
        mode = GeneralParameters(*(part[None, None] for part in model.mode))
        quick = replace(
            _posterior(plan, mode, plan.mode_engine), fitted_subjects=model.mode_subjects
        )
        # Only the quick look rests on the mode. It merely centres a sampler, which has its checks.
        quick = finished(quick, unconverged if model.converged else [*unconverged, "the mode"])
        if options.quick:
            return quick
        if on_quick_look:
            on_quick_look(quick)
        report(_MODE_SHARE, "Starting the sampler")
        for sampler in plan.samplers:
            if draws := model.sample(sampler, Sampling(stan, cores, sampling_progress)):
                sampling_progress(1.0, "Checking the draws")
                posterior = _diagnosed(plan, draws)
                if sampler != HMC or _mixed_well(posterior):
                    return finished(posterior, unconverged)
    raise AssertionError("Every plan ends with NUTS, whose draws are always kept.")


def _with_noise_weights(design: Design, options: ModelOptions) -> tuple[Design, bool]:
    """Weight each outcome that has Student-t noise, and say whether the weights converged."""
    parts, converged = [], True
    for part in design.parts:
        if options.noise == "student" and part.family.takes_student_noise:
            found = maximise_student(part.alone())
            part, converged = (
                replace(part, weights=found.design.weights),
                converged and found.converged,
            )
        parts.append(part)
    return Design.of_parts(parts), converged


def _posterior(plan: Plan, draws: GeneralParameters, engine: str) -> Posterior:
    beta, covariance, family = draws
    packed = covariance[..., *np.tril_indices(covariance.shape[-1])]
    arrays = np.array(beta), np.array(family[..., 0]), np.ascontiguousarray(packed)
    extra = {"dispersions": family} if plan.design.general else {}
    return Posterior(
        plan.design, plan.options, *arrays, None, 0.0, engine, extra, optimiser=plan.optimiser
    )


def _diagnosed(plan: Plan, draws: Draws) -> Posterior:
    chains, posterior = draws.chains, _posterior(plan, draws.parameters, draws.chains.version)
    estimated = draws.parameters.family[..., plan.design.estimated_parameters]
    everything = np.concatenate([posterior.beta, estimated, posterior.packed_covariance], axis=2)
    found = chains.diagnostics or diagnose(everything, chains.divergences, chains.depth_hits)
    return replace(posterior, diagnostics=found)


def _mixed_well(posterior: Posterior) -> bool:
    """Whether the draws pass their checks, or else mix well.

    A short run fails the checks under any sampler, so that alone is no reason to try another.
    """
    found = posterior.diagnostics
    assert found
    mixed = not found.divergences and found.min_ess >= posterior.n_draws / 10
    return mixed or posterior.verdict.level == "good"
