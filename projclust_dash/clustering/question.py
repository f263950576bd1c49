"""The options that decide which clusters are found."""

from dataclasses import dataclass

from projclust_dash.clustering.mixtures.table import ClassOptions
from projclust_dash.model import Band
from projclust_dash.options import option

EPSILON = 0.1


@dataclass(frozen=True)
class Question:
    """With a fit, this settles a result. ``analysis/spec.py`` makes one from what a user gives."""

    band: Band | None = option(
        None,
        "the columns that count, or all (the default), low, middle or high",
        "LO-HI",
        repeated=True,  # for a run that answers the same question in each band
        plain=str,
    )
    method: str = option(
        "projection",
        "find latent classes, join them into groups, or divide into K",
        choices=("classes", "groups", "projection"),
    )
    k: int | str = option(
        "auto",
        "a number, or a rule: auto (instability halves), stable (most stable) or kl",
        "N|auto",
        always=True,
    )
    row: str = option(
        "",
        "where K is a number, which row of the table of fits to show (default: the best)",
        "NAME",
    )
    classes: ClassOptions = ClassOptions()
    test_k: bool = option(False, "run the bootstrap test of each K against one fewer")
    epsilon: float = option(
        EPSILON,
        "the kl rule's threshold",
        "E",
        kind=float,
        control="Share of detail that may be lost",
    )
