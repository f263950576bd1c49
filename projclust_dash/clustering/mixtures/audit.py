"""The audit of a table of fits: what must hold between its rows, and what rests on a bound.

A model's maximum is never below that of a model nested in it. A row that is below has missed its
maximum, so the search repairs it, by starting again from the nested model. Whatever is still wrong
afterwards is withheld with its reason, and is never chosen.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from projclust_dash.clustering.mixtures import constants as tuned
from projclust_dash.clustering.mixtures.mixture import Mixture
from projclust_dash.clustering.mixtures.table import Fit, Table
from projclust_dash.errors import failed_audit

# The effects that each kind of effects becomes, with no skew or with no long tails
_LIMITS = {"skew-normal": ("normal",), "t": ("normal",), "skew-t": ("normal", "skew-normal", "t")}
_NUDGE = 0.1  # in standard deviations of noise, by which two copies of a class are moved apart
NO_MAXIMUM = "It fits worse than a smaller model that it contains, so it is not a maximum."

RowOf = Callable[[Mixture, bool], Fit]  # the row of a mixture, as it is or run to the end


def is_nested(inner: Fit, outer: Fit) -> bool:
    """Whether the outer row's model can give every distribution that the inner row's can."""
    if outer.mixture.degrees:
        return False
    if outer.k == 1:
        return inner.k == 1 and inner.effects in _LIMITS.get(outer.effects, ())
    if inner.effects in _LIMITS or inner.k > outer.k or inner.model == outer.model:
        return False
    if outer.passed_over and not inner.admissible:
        return False
    if outer.n_parameters < inner.n_parameters:  # a class at an end of the scale has no covariance
        return False
    small, large = inner.shape, outer.shape
    return small.own <= large.own and small.diagonal >= large.diagonal


def _better_nested(fit: Fit, rows: Iterable[Fit]) -> Fit | None:
    """The best of the rows that are nested in this one, if it fits better."""
    nested = [each for each in rows if is_nested(each, fit) and not each.withheld]
    best = max(nested, key=lambda each: each.log_likelihood, default=None)
    return best if best and best.log_likelihood > fit.log_likelihood + tuned.ROUNDING else None


def repaired(table: Table, row_of: RowOf) -> Table:
    """Raise each row that is below one nested in it. Smaller models come first."""
    rows = {fit.model: fit for fit in table.fits}
    for fit in sorted(table.fits, key=lambda fit: (fit.k, not fit.shape.diagonal, fit.shape.own)):
        if nested := _better_nested(fit, rows.values()):
            rows[fit.model] = _from_nested(fit, nested, row_of)
    return checked(replace(table, fits=tuple(rows.values())))


def _from_nested(fit: Fit, nested: Fit, row_of: RowOf) -> Fit:
    if fit.k == 1:
        bound = f"It is at its limit, where it is the model with {nested.effects} effects."
        return replace(fit, log_likelihood=nested.log_likelihood, bounds=(bound,))
    copies = np.full(fit.k - nested.k, nested.mixture.shares.argmax())
    same = nested.mixture.with_classes(np.append(np.arange(nested.k), copies), fit.shape)
    nudges = np.zeros(same.means.shape)
    nudges[nested.k :] = np.random.default_rng(0).normal(0, _NUDGE, nudges[nested.k :].shape)
    found = row_of(same.changed(means=same.means + nudges), True)
    if not found.log_likelihood >= nested.log_likelihood:  # as it can be, under an approximation
        found = replace(row_of(same, False), log_likelihood=nested.log_likelihood)
    found = replace(found, starts=fit.starts + 1, starts_at_best=1)
    if found.mixture.smallest_size >= 1:
        return found
    # Someone may ask for just this many classes, and the nested model cannot give them.
    usable = np.isfinite(fit.log_likelihood)
    return replace(found, displaced=replace(fit, withheld=NO_MAXIMUM) if usable else None)


def checked(table: Table) -> Table:
    """Withhold every row that breaks a rule. None should, once the table is repaired."""
    rows = []
    for fit in table.fits:
        if not fit.withheld and (reason := _fault(fit, table)):
            failed_audit(f"The row with {fit.k} classes of {fit.shape}", reason)
            fit = replace(fit, withheld=reason)
        rows.append(fit)
    return replace(table, fits=tuple(rows))


def as_asked(table: Table, fit: Fit) -> tuple[Table, Fit]:
    """Put the fit of a K that was asked for in its row, and withhold it if it is no maximum."""
    if _better_nested(fit, table.fits):
        fit = replace(fit, withheld=NO_MAXIMUM)
    fits = tuple(fit if each.model == fit.model else each for each in table.fits)
    return replace(table, fits=fits), fit


def _fault(fit: Fit, table: Table) -> str:
    first, shares = table.fits[0], fit.mixture.shares
    if fit.n_subjects != first.n_subjects:
        return (
            f"It was fitted to {fit.n_subjects:,} subjects and the others to "
            f"{first.n_subjects:,}, so they cannot be compared."
        )
    if not np.isfinite(fit.log_likelihood):
        return "It could not be fitted."
    if not (shares.min() >= 0 and abs(shares.sum() - 1) < 1e-9):
        return "Its shares do not sum to 1."
    return NO_MAXIMUM if _better_nested(fit, table.fits) else ""
