"""Dataset + options -> Posterior: a pilot estimate, the mode, then NUTS."""

import time
from collections.abc import Callable
from importlib import import_module
from importlib.metadata import version
from typing import Any

import numpy as np

from projclust_dash.data import Dataset
from projclust_dash.model.design import Design, Scaling
from projclust_dash.model.inference.coordinates import Coordinates, coordinates
from projclust_dash.model.inference.diagnostics import diagnose
from projclust_dash.model.inference.engines import embedded
from projclust_dash.model.inference.engines.common import Chains, Progress
from projclust_dash.model.inference.forms import Forms, choose_forms, likelihood_data, mode_forms
from projclust_dash.model.inference.pilot import Parameters, pilot_estimate
from projclust_dash.model.inference.stretch import stretched
from projclust_dash.model.options import ModelOptions, basis_of, resolve_options
from projclust_dash.model.posterior import Posterior
from projclust_dash.threads import available_cores, serial_blas

_MODE_SHARE, _SAMPLING_SHARE = 0.03, 0.94  # of the progress bar


def fit(
    dataset: Dataset,
    options: ModelOptions | None = None,
    *,
    progress: Progress | None = None,
    on_quick_look: Callable[[Posterior], None] | None = None,
    cores: int | None = None,
) -> Posterior:
    """Fit the mixed model. The result depends on the seed, but not on ``cores``.

    ``progress(share, phrase)`` is called as it goes. ``on_quick_look`` is given the posterior
    mode before sampling starts; with ``options.quick`` that is the result, and it is not called.
    """
    started = time.perf_counter()
    options = resolve_options(dataset, options or ModelOptions())
    report = progress or (lambda share, phrase: None)
    design = Design(dataset, basis_of(options), Scaling.of(dataset))
    lower = np.tril_indices(design.basis.size)

    with serial_blas():
        report(0.0, "Finding a quick look")
        mode = find_mode(design)
        quick = Posterior(
            design,
            options,
            mode.beta[None, None],
            np.array([[mode.sigma]]),
            mode.covariance[lower][None, None],
            None,
            time.perf_counter() - started,
            f"stanli {version('stanli')}",
        )
        if options.quick:
            return quick
        if on_quick_look:
            on_quick_look(quick)

        report(_MODE_SHARE, "Starting the sampler")
        data, frame = stan_data(design, mode)
        chains: Chains = import_module(
            f"projclust_dash.model.inference.engines.{options.engine}"
        ).sample(
            stretched(data),
            options,
            cores or available_cores(),
            lambda share, phrase: report(_MODE_SHARE + _SAMPLING_SHARE * share, phrase),
        )

        report(_MODE_SHARE + _SAMPLING_SHARE, "Checking the draws")
        beta, sigma = np.array(chains.draws["beta"]), np.array(chains.draws["sigma"])
        packed = np.stack([frame.covariance(c)[:, *lower] for c in chains.draws["factor_rows"]])
        everything = np.concatenate([beta, sigma[..., None], packed], axis=2)
        found = diagnose(everything, chains.divergences, chains.depth_hits)
    seconds = time.perf_counter() - started
    return Posterior(design, options, beta, sigma, packed, found, seconds, chains.version)


def stan_data(
    design: Design, at: Parameters, forms: Forms | None = None
) -> tuple[dict[str, Any], Coordinates]:
    """Everything the Stan program reads, in coordinates centred on ``at``."""
    forms = forms or choose_forms(design.dataset, design.grids, design.basis.size)
    frame = coordinates(design, at)
    return likelihood_data(design, forms, at) | frame.data, frame


def find_mode(design: Design) -> Parameters:
    """The posterior mode, in a form with no missing-value parameters, which would bias sigma."""
    data, frame = stan_data(design, pilot_estimate(design), mode_forms(design)[0])
    found = embedded.mode(data)
    return Parameters(found["beta"], frame.covariance(found["factor_rows"]), found["sigma"].item())


def warm_up() -> None:
    """Do the loading that every first fit in a process would otherwise wait for."""
    import_module("scipy.interpolate")
    with serial_blas():
        embedded.compiled_program()
