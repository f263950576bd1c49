"""The contents of ``summary.json``."""

from dataclasses import asdict
from typing import Any

from projclust_dash.clustering import Result
from projclust_dash.description.describing import Description
from projclust_dash.export.run import Run
from projclust_dash.findings.classes import SearchFacts
from projclust_dash.model.outcome import Outcome
from projclust_dash.options import values_of
from projclust_dash.version import __version__


def summary(run: Run) -> dict[str, Any]:
    posterior = run.posterior
    dataset, found, verdict = posterior.dataset, posterior.diagnostics, posterior.verdict
    return {
        "version": __version__,
        "subjects": dataset.n_subjects,
        "observations": dataset.n_observations,
        "outcomes": [_outcome(outcome) for outcome in posterior.outcomes],
        "reading": dataset.reading.to_json(),
        "model": posterior.options.to_json(),
        "fit": {
            "sigma": posterior.mean.sigma if posterior.design.family.standardised else None,
            "effect_sd": posterior.effect_sds.mean((0, 1)).tolist(),
            "max_rhat": found.max_rhat if found and found.pareto_k is None else None,
            "pareto_k": found and found.pareto_k,
            "weight_spread": found and found.weight_spread,
            "engine": posterior.engine_version,
            "optimiser": posterior.optimiser or None,
            "min_ess": found and found.min_ess,
            "divergences": found and found.divergences,
            "seconds": posterior.seconds,
            "verdict": verdict.level,
            "model_check": run.check.level,
        },
        "bands": [_band(description) for description in run.descriptions],
        "recommendations": [*posterior.recommendations, *filter(None, [run.hint])],
        "notes": [
            *filter(None, [dataset.doubt]),
            *dataset.notes,
            *posterior.notes,
            *verdict.advice,
            *run.check.advice,
        ],
    }


def _outcome(outcome: Outcome) -> dict[str, Any]:
    family, dataset = outcome.design.family, outcome.dataset
    estimates = family.estimates(outcome.parameters, outcome.design.scaling.sds[0])
    return {
        "name": dataset.file_value_name,
        "family": family.name,
        "observations": dataset.n_observations,
        "dispersion": outcome.dispersion if family.has_dispersion else None,
        "parameters": {name: float(value) for name, value in estimates.items()},
        "categories": dataset.categories,
        "answers": [word for _, word in dataset.grades] or None,
        **dict(zip(("floor", "ceiling"), dataset.bounds, strict=True)),
        "beyond_limits": 0 if dataset.censored is None else int((dataset.censored != 0).sum()),
    }


def _best_fit(search: SearchFacts) -> dict[str, Any]:
    best = search.fits.best
    return {
        "classes": best.k,
        "groups": search.groups,
        "effects": best.effects,
        "covariance": best.covariance,
        "log_likelihood": best.log_likelihood,
        "bic": best.bic,
        "entropy": best.entropy,
    }


def _class_options(result: Result) -> dict[str, Any]:
    values = values_of(result.question.classes)
    del values["joint"]
    if event := result.question.classes.joint:
        survival = [event.time, event.event] if event.time else None
        values |= {"joint": True, "survival": survival, "entry": event.entry or None}
        values |= {"competing": event.competing or None, "adjust": list(event.adjust)}
    return values


def _band(description: Description) -> dict[str, Any]:
    result = description.result
    return {
        "band": list(result.band),
        "method": result.method,
        **({"likeness": list(result.likeness)} if result.likeness else {}),
        "k": result.k,
        "k_rule": result.choice if isinstance(result.choice, str) else None,
        "structure": result.structure,
        **({"naming": asdict(result.naming)} if result.before_naming else {}),
        "shares": list(result.outline.shares),
        "k_support": result.k_support,
        **_class_options(result),
        "best_fit": _best_fit(search := result.outline.searched),
        **({"growth_mixture": _best_fit(search.growth)} if search.growth else {}),
        **(
            {"adequacy": [mark._asdict() for mark in result.outline.fit.marks]}
            if result.way.latent
            else {}
        ),
        "answer": description.answer,
        "instability": result.instability,
        "kl_ratio": result.kl_ratio,
        "draws": result.clustering.n_draws,
        "projection_seconds": result.clustering.seconds,
        **(asdict(result.agreement) if result.agreement else {}),
        "notes": [*result.notes, *description.notes],
    }
