"""The one place where a search and its solution become the plain records that others read."""

from collections.abc import Iterable, Iterator
from typing import Literal

import numpy as np

from projclust_dash.clustering.mixtures import constants as tuned
from projclust_dash.clustering.mixtures.bootstrap import rows_to_test
from projclust_dash.clustering.mixtures.membership import Solution
from projclust_dash.clustering.mixtures.parts.event import Hazard
from projclust_dash.clustering.mixtures.search import effort_for
from projclust_dash.clustering.mixtures.support import Support
from projclust_dash.clustering.mixtures.table import Fit, PValues, Table
from projclust_dash.findings.classes import (
    BootstrapTest,
    Fits,
    LikelihoodFacts,
    ModelFacts,
    Procedure,
    Row,
    SearchFacts,
    ShownFit,
)
from projclust_dash.findings.quantities import Note
from projclust_dash.model import Band, Posterior
from projclust_dash.model.evidence.approximate import approximation_name
from projclust_dash.writing.words import band_words

_SURE_OF_COUNT = 0.7  # the support that a number of groups needs, for that number to be clear
_STEPS_IN_CYCLE = 3  # of EM


def row_facts(fit: Fit, table: Table) -> Row:
    degrees = fit.mixture.degrees
    return Row(
        k=fit.k,
        effects=fit.effects,
        covariance=fit.covariance,
        noise=fit.shape.noise,
        log_likelihood=fit.reported_likelihood,
        parameters=fit.n_parameters,
        bic=fit.bic,
        aic=fit.aic,
        sabic=fit.sabic,
        icl=fit.icl,
        entropy=fit.entropy,
        shares=tuple(fit.shares.tolist()),
        least_mean_probability=fit.least_mean_probability,
        converged=fit.converged,
        starts=fit.starts,
        starts_at_best=fit.starts_at_best,
        subjects=fit.n_subjects,
        least_odds=fit.least_odds,
        degrees=degrees and tuple(degrees[number] for number in np.argsort(-fit.shares)),
        allowed=fit.k == 1 or fit.effects == "none" or table.options.allows(fit.shape.own),
        admissible=bool(table.is_large_enough(fit)),
        has_empty_class=fit.mixture.smallest_size < 1 < fit.k,
        bounds=fit.bounds,
        has_class_at_an_end=bool(fit.mixture.at_an_end),
        withheld=fit.withheld,
        approximate=fit.approximate,
    )


def table_facts(table: Table) -> Fits:
    tried, best = tuple(row_facts(fit, table) for fit in table.fits), table.best
    limits = tuned.SMALL_SHARE, tuned.SMALLEST, best.design_effect, table.options.min_share or 0
    return Fits(tried, row_facts(best, table), *limits)


def shown_facts(posterior: Posterior, solution: Solution, p_values: PValues) -> ShownFit:
    grouping, rows = solution.grouping, tuple(rows_to_test(solution))
    degrees = solution.fit.mixture.degrees
    return ShownFit(
        table_facts(solution.table),
        row_facts(solution.fit, solution.table),
        clear_groups=grouping.k if grouping.depth >= tuned.CLEAR else 0,
        refits=len(solution.refits),
        test=BootstrapTest(rows, p_values, tuned.REPLICATES, tuned.EXCEEDING),
        refits_draw=not (posterior.quick or solution.view.whole),
        degrees=degrees and tuple(degrees[number] for number in np.argsort(solution.cluster_of)),
        group_of=tuple(grouping.group_of[np.argsort(solution.cluster_of)].tolist()),
    )


def search_facts(posterior: Posterior, support: Support) -> SearchFacts:
    judge = support.growth or support  # of whether there are groups
    supported = judge.shares[judge.k - 1] >= _SURE_OF_COUNT
    return SearchFacts(
        table_facts(support.table),
        support.k,
        support.structure,
        support.class_structure,
        _likelihood(posterior, support),
        _procedure(support),
        _model(posterior, support),
        None if support.growth else _obstacle(support),
        count_is_clear=bool(supported and judge.grouping.weakest >= tuned.CLEAR),
        unresolved=support.table.unresolved,
        rough=support.rough,
        growth=search_facts(posterior, support.growth) if support.growth else None,
    )


def _likelihood(posterior: Posterior, support: Support) -> LikelihoodFacts:
    view, source, events = support.view, posterior.evidence, support.view.events
    is_exact = source.exact or (view.whole and view.random == 0)
    held: Literal["nothing", "directions", "outside", "noise"] = "noise"
    if view.whole:
        held = "nothing"
    elif view.rotated:
        held = "directions"
    elif len(view.columns) < source.shape[0]:
        held = "outside"
    return LikelihoodFacts(
        held,
        support.n_subjects,
        posterior.dataset.n_subjects,
        support.strays,
        incomplete=support.incomplete,
        normal=source.exact,
        weighted=source.weights is not None,
        within=posterior.dataset.called(posterior.dataset.reading.within or ""),
        copies=1
        + len(posterior.dataset.copies) * (support.table.best.mean_log_likelihood is not None),
        approximation="" if is_exact else approximation_name(posterior.design),
        covariates=bool(posterior.dataset.covariate_names),
        student=any(part.weights is not None for part in posterior.design.parts),
        event=events.titles(posterior.dataset)[0] if events else "",
        entry=events.columns.entry if events else "",
        hazard=Hazard.of(events)[0].name if events else "",
        competing=events.competing.titles(posterior.dataset)[0]
        if events and events.competing
        else "",
        competing_hazard=Hazard.of(events)[-1].name if events and events.competing else "",
        hazard_steps=len(events.steps) if events and events.steps is not None else None,
    )


def _model(posterior: Posterior, support: Support) -> ModelFacts:
    view, options, dataset = support.view, support.table.options, posterior.dataset
    varying = None
    if view.varying is not None:
        columns = np.unique(view.basis_columns[view.varying]).tolist()
        varying = (
            band_words(dataset, posterior.basis, Band(columns[0], columns[-1])) if columns else ""
        )

    def called(names: Iterable[str]) -> tuple[str, ...]:
        return tuple(map(dataset.called, dict.fromkeys(names)))

    return ModelFacts(
        varying,
        options.degrees if view.whole else "",
        own_zeros="class_odds" in support.mixture.parameters,
        predictors=called(coding.column for coding in view.predictors),
        by_class=called(view.by_class),
        adjusted=called(coding.column for coding in view.adjusting),
    )


def _procedure(support: Support) -> Procedure:
    view, several = support.view, [fit for fit in support.table.shown if fit.k > 1]
    lbfgs = bool(several and not several[0].mixture.by_em)
    steps = effort_for(view, not lbfgs).cycles * (1 if lbfgs else _STEPS_IN_CYCLE)
    return Procedure(
        lbfgs,
        steps,
        view.narrow,
        support.views,
        view.size,
        dip=1 - tuned.SHALLOW,
        clear=tuned.CLEAR if view.narrow else tuned.WIDE_CLEAR,
        fair=tuned.FAIR,
        far=tuned.FAR,
        least_distance=view.least_distance,
    )


def _obstacle(support: Support) -> Note | None:
    """What stands in the way of a verdict. Its ``advice`` is one piece of the model check's."""
    k, n = support.mixture.k, support.n_subjects
    if support.outweighed:
        return Note.of("outweighed", advice=support.outweighing)
    if support.doubted and support.unsuited:
        return Note.of("unsuited_family", advice=support.unsuited)
    if support.timing_varies:
        return Note.of("timing_varies", k=support.k)
    if support.doubted:
        return Note.of("few_answers", k=k)
    if support.table.unresolved:
        narrowest = len(support.view.columns) == support.view.outcomes
        return Note.of("unresolved", subjects=n, narrowest=narrowest)
    if support.structure == "groups":
        return None
    if support.too_noisy:
        return Note.of("too_noisy")
    if support.too_few:
        effective, nested = support.effective_subjects, support.nesting > support.design_effect
        return Note.of("few_subjects", k=k, subjects=n, effective=effective, nested=nested)
    return None


def cautions(support: Support, solution: Solution) -> Iterator[Note]:
    """What the user should know of the search, and of the row that is shown."""
    table, fit, view = solution.table, solution.fit, solution.view
    if fit.k > (clusters := int(solution.cluster_of.max()) + 1):
        yield Note.of("joined", k=fit.k, clusters=clusters)
    if fit.withheld:
        yield Note.of("withheld", k=fit.k, reason=fit.withheld)
    elif not fit.converged:
        yield Note.of("not_converged", k=fit.k)
    elif fit.k > 1 and fit.starts_at_best == 1 and view.narrow:
        yield Note.of("one_start", starts=fit.starts)
    if table.at_limit and not table.unresolved:
        yield Note.of("at_limit", k=support.table.largest_k)
    if fit.passed_over:
        yield Note.of("passed_over", k=fit.k, fits=table_facts(table))
    if (
        fit.k == 1
        and not view.exact
        and fit.effects != "none"
        and any(row.displaced for row in table.fits if row.k == 2)
    ):
        yield Note.of("approximation_short")
    if support.strays:
        yield Note.of("strays", strays=support.strays, smallest=tuned.SMALLEST)
    if table.options.noise == "own" and not view.has_residuals:
        yield Note.of("noise_is_common", columns=tuned.NARROW)
    if not view.whole and (table.options.degrees or table.options.by_class):
        yield Note.of("needs_whole_curve")
    if support.incomplete:
        yield Note.of("incomplete", count=support.incomplete, columns=list(support.lacking))
    if support.table.options.noise != "own" and support.noise_ratio >= tuned.UNEQUAL_NOISE:
        yield Note.of("unequal_noise", ratio=support.noise_ratio)
    for cluster in np.unique(solution.cluster_of[list(fit.mixture.at_an_end)]).tolist():
        yield Note.of("at_an_end", cluster=cluster + 1)
    shares = np.bincount(solution.cluster_of, fit.shares)
    if small := (np.flatnonzero(shares < tuned.SMALL_SHARE) + 1).tolist():
        yield Note.of("small_clusters", clusters=small, share=tuned.SMALL_SHARE)
