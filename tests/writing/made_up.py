"""Findings that are built by hand, with no fit behind them."""

from dataclasses import replace

from projclust_dash.findings.classes import (
    BootstrapTest,
    Fits,
    LikelihoodFacts,
    Procedure,
    Row,
    SearchFacts,
    ShownFit,
)
from projclust_dash.findings.outline import Division, Outline


def row(k, bic, **changes):
    criteria = dict.fromkeys(("bic", "aic", "sabic", "icl"), bic)
    found = Row(
        k,
        "normal",
        "common",
        "common",
        log_likelihood=-bic / 2,
        parameters=3 * k,
        **criteria,
        entropy=0.9 if k > 1 else None,
        shares=(1 / k,) * k,
        least_mean_probability=0.85,
        converged=True,
        starts=12,
        starts_at_best=3,
        subjects=100,
    )
    return replace(found, **changes)


ROWS = row(1, 540.0), row(2, 500.0), row(3, 507.5)


def fits(rows=ROWS):
    best = min((each for each in rows if each.admissible), key=lambda each: each.bic)
    return Fits(rows, best, small_share=0.05, smallest=4)


def search(**changes):
    """Two classes, which are two distinct groups."""
    procedure = Procedure(False, 600, True, 1, 2, dip=0.2, clear=2.2, fair=1.5, far=6.0)
    found = SearchFacts(
        fits(), 2, "groups", "groups", LikelihoodFacts("nothing", 100, 100), procedure
    )
    return replace(found, **changes)


def classes(shown=ROWS[1], table=None, **changes):
    test = BootstrapTest((), {}, cohorts=99, exceeding=10)
    found = Outline(
        "classes",
        latent=True,
        joins=False,
        choice="auto",
        band="the whole curve",
        columns="0-1",
        whole=True,
        sizes=(60, 40),
        assigned_shares=(0.6, 0.4),
        shares=(0.58, 0.42),
        sure=90,
        search=search(),
        how=ShownFit(table or fits(), shown, clear_groups=2, refits=50, test=test),
    )
    return replace(found, **changes)


def divisions(relation, **changes):
    how = Division({"auto": 2, "stable": 2, "kl": 5}, relation, 100, 3, 100, 0.1, 0.0, 2, 8)
    return classes(method="projection", latent=False, joins=True, choice=2, how=how, **changes)
