"""The contents of ``summary.json``."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from projclust_dash.clustering import Result
from projclust_dash.version import __version__


def summary(results: Sequence[Result]) -> dict[str, Any]:
    posterior = results[0].posterior
    dataset, found, verdict = posterior.dataset, posterior.diagnostics, posterior.verdict
    return {
        "version": __version__,
        "subjects": dataset.n_subjects,
        "observations": dataset.n_observations,
        "reading": dataset.reading.to_json(),
        "model": posterior.options.to_json(),
        "fit": {
            "sigma": posterior.mean.sigma,
            "effect_sd": posterior.effect_sds.mean((0, 1)).tolist(),
            "max_rhat": found and found.max_rhat,
            "min_ess": found and found.min_ess,
            "divergences": found and found.divergences,
            "seconds": posterior.seconds,
            "verdict": verdict.level,
        },
        "bands": [
            {
                "band": list(result.band),
                "k": result.k,
                "k_rule": result.choice if isinstance(result.choice, str) else None,
                "instability": result.instability,
                "kl_ratio": result.kl_ratio,
                "draws": result.clustering.n_draws,
                "projection_seconds": result.clustering.seconds,
                **(asdict(result.agreement) if result.agreement else {}),
                "notes": [result.note] if result.note else [],
            }
            for result in results
        ],
        "notes": [*dataset.notes, *posterior.notes, *verdict.advice],
    }
