"""The options that decide which clusters are found."""

from dataclasses import dataclass

from projclust_dash.clustering.mixtures.options import ClassOptions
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
        "find latent classes, join them into groups, divide into K, or link nearest neighbours",
        choices=("classes", "groups", "projection", "neighbours"),
    )
    k: int | str = option(
        "auto",
        "a number, or auto; the projection also has the rules stable (most stable) and kl",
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
    likeness: tuple[str, ...] = option(
        (),
        "in what sense curves are alike, for the method neighbours (default: all four)",
        choices=("values", "changes", "shape", "rhythm"),
        repeated=True,
    )
