"""The options of the model of latent classes."""

from dataclasses import dataclass, replace

from projclust_dash.data.events import EventColumns
from projclust_dash.options import check_choices, option

AUTO = "auto"
_SHARED_OR_OWN = {"common": "The same in every class", "own": "Each class's own"}


@dataclass(frozen=True)
class ClassOptions:
    """What may differ between classes besides their means, and what varies within one."""

    covariance: str = option(
        AUTO,
        "of the effects within a class; auto chooses by BIC",
        choices={AUTO: "As BIC prefers"} | _SHARED_OR_OWN,
        control="Covariance of the effects",
    )
    noise: str = option(
        "common",
        "whether classes differ in noise",
        choices=_SHARED_OR_OWN,
        name="class_noise",
        address="noise",
        control="Noise",
    )
    joint: EventColumns | None = option(
        None,
        "let the event of --survival, or else leaving, form classes, which differ in its hazard",
        control="Joint model",
    )
    random: int | None = option(
        None,
        "only the first N columns vary within a class; 0 is traj's model (default: all)",
        "N",
        kind=int,
        control="Random effects: how many columns",
        example="All; 0 for none",
    )
    degrees: str = option(
        "",
        "each class's polynomial degree, or one for all; auto lowers each while BIC improves",
        "0,1,2|auto",
        control="Degree of each class",
        example="Such as 0,1,2 or auto",
    )
    min_share: float | None = option(
        None,
        "BIC chooses among fits with no class under this share, such as 0.05",
        "P",
        kind=float,
        control="Least share of a class",
        example="Such as 0.05",
    )
    membership: tuple[str, ...] = option(
        (),
        "a predictor of class inside the model, as lcmm's classmb",
        "COL",
        repeated=True,
        control="Predictors that help to form the classes",
    )
    by_class: tuple[str, ...] = option(
        (),
        "a covariate whose effect differs between classes",
        "COL",
        repeated=True,
        control="Covariates whose effect differs by class",
    )

    def __post_init__(self) -> None:
        check_choices(self)

    def allows(self, own_covariance: bool) -> bool:
        return self.covariance in (AUTO, "own" if own_covariance else "common")

    @property
    def listed_degrees(self) -> tuple[int, ...]:
        """The degrees, if they were given as numbers."""
        return () if self.degrees in ("", AUTO) else tuple(map(int, self.degrees.split(",")))

    @property
    def shapes_the_model(self) -> bool:
        """Whether any of these speak of the basis's own columns, or of the file's."""
        return bool(self.random is not None or self.degrees or self.membership or self.by_class)

    @property
    def need_classes(self) -> bool:
        """Whether any of these mean nothing to a method that has no latent classes."""
        return bool(self.joint or self.min_share or self.shapes_the_model)

    def for_the_verdict(self) -> "ClassOptions":
        """Those that a method without classes takes, since they bear on the band's verdict."""
        return ClassOptions(self.covariance, self.noise)

    def as_growth_mixture(self) -> "ClassOptions":
        """The same model of the same subjects, with all its random effects and every degree."""
        return replace(self, random=None, degrees="", min_share=None)
