"""The time by which a risk is wanted: its unit, and how far the follow-up supports it."""

from dataclasses import dataclass
from numbers import Real

import numpy as np

from projclust_dash.clustering import Result
from projclust_dash.data.wording import SECONDS, quoted
from projclust_dash.errors import InputError
from projclust_dash.findings.quantities import Note
from projclust_dash.writing.notes import worded

# Times the longest follow-up, past which a horizon is refused. It allows a risk at ten years from
# two years' data, and is under the 7 days of a week and the 12 months of a year.
FARTHEST = 5
USUAL_SHARE = 0.9  # of subjects, whose follow-up is over by the horizon that is offered


@dataclass(frozen=True)
class Clock:
    """The event's clock under a joint model, in the unit that the result is shown in."""

    unit: str  # in the plural, as in "years" or 'units of "fu"'
    file_unit: str  # of the values' times in the file, if it is known and has been converted
    factor: float  # how many of ``unit`` one of the file's is
    longest: float  # follow-up
    usual: float  # a round horizon within the follow-up

    @classmethod
    def of(cls, result: Result) -> "Clock | None":
        if (events := result.events) is None:
            return None
        dataset, times = result.posterior.dataset, events.times[events.known]
        # An event that is on a clock of its own stays in the unit of its own column.
        factor, unit = (dataset.time_factor, dataset.time_unit) if events.clock else (1.0, "")
        if events.clock and dataset.time_kind == "date":
            unit = "days"
        column = events.time_name if events.columns.time else dataset.time_name
        others = [other for other in SECONDS if unit in SECONDS and other != unit]
        file_units = (u for u in others if np.isclose(SECONDS[u] / SECONDS[unit], factor, atol=0))
        return cls(
            unit or f"units of {quoted(column)}",
            next(file_units, ""),
            factor,
            float(times.max()),
            min(rounded(np.quantile(times, USUAL_SHARE), 2), rounded(times.max())),
        )

    def words(self, time: float) -> str:
        """A time with its unit, as in "5 years"."""
        number, (noun, *rest) = f"{rounded(time):,.12g}", self.unit.split(" ")
        return " ".join([number, noun.removesuffix("s") if number == "1" else noun, *rest])

    def check(self, horizon: object) -> None:
        """Refuse what is no time, or is so far past the follow-up that its unit must be wrong."""
        if not (isinstance(horizon, Real) and 0 < (time := float(horizon)) < np.inf):
            raise InputError(f"The horizon is {horizon!r}. Give a time above 0, in {self.unit}.")
        if time > FARTHEST * self.longest:
            raise InputError(
                f"The horizon is {self.words(time)}, which is over {FARTHEST} times the longest "
                f"follow-up, {self.words(self.longest)}. {self._remedy(time)}"
            )

    def notes(self, horizon: float) -> list[str]:
        """What a reader of risks by this horizon should know."""
        if rounded(horizon) <= rounded(self.longest):
            return []
        asked, longest = self.words(horizon), self.words(self.longest)
        return worded([Note.of("past_follow_up", horizon=asked, longest=longest)])

    def _remedy(self, horizon: float) -> str:
        meant = horizon * self.factor
        if self.file_unit and meant <= FARTHEST * self.longest:
            return (
                f"Time is counted in {self.unit} here, and not in the file's {self.file_unit}. If "
                f"you meant {horizon:,.12g} {self.file_unit}, give {rounded(meant):.12g}."
            )
        return (
            f"Give a time in {self.unit} that is within the follow-up, such as {self.usual:.12g}."
        )


def rounded(time: float, digits: int = 5) -> float:
    """A time to a few significant digits. Five keep each day of a lifetime."""
    return float(f"{time:.{digits}g}")
