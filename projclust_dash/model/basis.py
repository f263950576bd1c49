"""The columns of Z, and bands of them."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.errors import InputError

SMALLEST_SIZE = {"cosine": 1, "bspline": 5, "polynomial": 1, "piecewise": 3}
BASIS_WORDS = {
    "cosine": "cosine",
    "polynomial": "polynomial",
    "bspline": "B-spline",
    "piecewise": "piecewise linear",
}
TIME_SCALES = ("linear", "log", "rank")
_MOST_ANCHORS = 201  # of the rank scale; with more distinct times it follows their quantiles
_GRID = 10_000  # even times, over which piecewise columns are made uncorrelated


class Band(NamedTuple):
    """The shared columns (A in the paper), from ``lo`` to ``hi`` inclusive, numbered from 0."""

    lo: int
    hi: int

    def __str__(self) -> str:
        return f"{self.lo}-{self.hi}"

    @property
    def columns(self) -> slice:
        """Within one basis. ``Posterior.columns`` gives the set that clustering works with."""
        return slice(self.lo, self.hi + 1)

    @property
    def width(self) -> int:
        return self.hi - self.lo + 1


@dataclass(frozen=True)
class Basis:
    """``size`` (q) functions of time on the range from ``start`` to ``end``.

    With time mapped to t in [0, 1], cosine column j is cos(pi j t), and polynomial column j is
    Legendre's of degree j in 2t - 1. B-spline: a constant, then q - 1 cubic B-splines on equally
    spaced knots. Piecewise: a constant, a straight line, and then a bend at each of the ``knots``.
    Column 0 is the constant 1 in all of them.
    """

    kind: str
    size: int
    start: float
    end: float
    scale: str = "linear"  # how times are mapped to [0, 1]
    offset: float = 0.0  # c, of the scale log(time - start + c)
    anchors: tuple[float, ...] = ()  # the times that the rank scale spaces evenly
    knots: tuple[float, ...] = ()  # the times at which piecewise lines bend

    def on_scale(self, scale: str, times: Floats) -> "Basis":
        """This basis on a time scale that is fitted to the observed ``times``."""
        if scale == "linear":
            return self
        distinct, counts = np.unique(times, return_counts=True)
        if scale == "log":
            # The smallest usual step: among the times that a fair share of the values have.
            usual = distinct[counts >= counts.max() / 10]
            step = float(np.quantile(np.diff(usual), 0.1, method="lower")) if len(usual) > 1 else 0
            return replace(self, scale=scale, offset=max(step, (self.end - self.start) / 100))
        anchors = np.union1d(distinct, [self.start, self.end])
        if len(anchors) > _MOST_ANCHORS:
            anchors = np.quantile(anchors, np.linspace(0, 1, _MOST_ANCHORS))
        return replace(self, scale=scale, anchors=tuple(anchors.tolist()))

    def stretched(self, factor: float) -> "Basis":
        """The same functions, of times that are multiplied by this."""
        ends = {name: getattr(self, name) * factor for name in ("start", "end", "offset")}
        anchors, knots = (
            tuple(each * factor for each in own) for own in (self.anchors, self.knots)
        )
        return replace(self, **ends, anchors=anchors, knots=knots)

    def to_unit(self, times: Floats) -> Floats:
        """Times in the user's units, mapped to [0, 1]."""
        if self.scale == "rank":
            return np.interp(times, self.anchors, np.linspace(0, 1, len(self.anchors)))
        if self.scale == "log":
            whole = np.log1p((self.end - self.start) / self.offset)
            return np.log1p((times - self.start) / self.offset) / whole
        return (times - self.start) / (self.end - self.start)

    def from_unit(self, unit: Floats) -> Floats:
        """The inverse of ``to_unit``."""
        if self.scale == "rank":
            return np.interp(unit, np.linspace(0, 1, len(self.anchors)), self.anchors)
        if self.scale == "log":
            whole = np.log1p((self.end - self.start) / self.offset)
            return self.start + self.offset * np.expm1(unit * whole)
        return self.start + (self.end - self.start) * unit

    def __call__(self, times: Floats) -> Floats:
        """Z at these times, in the user's units; shape (len(times), q)."""
        unit = self.to_unit(times)
        if self.kind == "polynomial":
            return np.polynomial.legendre.legvander(2 * unit - 1, self.size - 1)
        if self.kind == "cosine":
            return np.cos(np.pi * np.outer(unit, np.arange(self.size)))
        if self.kind == "piecewise":
            return self._hinges(unit) @ self._uncorrelating
        return np.column_stack([np.ones(len(unit)), self._splines(unit)])

    def _hinges(self, unit: Floats) -> Floats:
        """A constant, the time, and the time since each knot, which is 0 before it."""
        since = unit[:, None] - self.to_unit(np.array(self.knots))
        return np.column_stack([np.ones(len(unit)), unit, since.clip(0)])

    @cached_property
    def _uncorrelating(self) -> Floats:
        """Takes from each hinge all that earlier ones explain, as Legendre's polynomials do.

        So column 0 is the overall level and column 1 the overall slope, on scales that suit the
        priors. The first few columns still span just what the first few hinges do.
        """
        even = (np.arange(_GRID) + 0.5) / _GRID
        root = np.linalg.qr(self._hinges(even) / np.sqrt(_GRID), mode="r")
        lengths = 1 / np.sqrt(2 * np.arange(self.size) + 1)
        return np.linalg.inv(root) * np.sign(np.diag(root)) * lengths

    @cached_property
    def _spline_knots(self) -> Floats:
        return np.pad(np.linspace(0, 1, self.size - 3), 3, mode="edge")

    @cached_property
    def _splines(self) -> Any:
        from scipy.interpolate import BSpline

        return BSpline(self._spline_knots, np.eye(self.size - 1), 3)

    def period(self, column: int) -> float:
        """The length of one cycle of a cosine column above 0, on the linear time scale."""
        return 2 * (self.end - self.start) / column

    def centre(self, column: int) -> float:
        """The time at which a B-spline column above 0 is centred, in the user's units."""
        return float(self.from_unit(self._spline_knots[column : column + 3].mean()))

    def band(self, band: object = None) -> Band:
        """Check a band given as a pair, "LO-HI" or a preset's name. None is every column."""
        presets = self.presets()
        if band is None:
            return presets["all"]
        if isinstance(band, str):
            if band in presets:
                return presets[band]
            if match := re.fullmatch(r"\s*([0-9]{1,9})\s*-\s*([0-9]{1,9})\s*", band):
                band = (int(match[1]), int(match[2]))
        if not (
            isinstance(band, tuple | list)
            and len(band) == 2
            and all(isinstance(end, Integral) for end in band)
        ):
            raise InputError(
                f"The band {band!r} is not understood. Give two whole numbers, such as "
                f"0-{self.size - 1}, or one of: {', '.join(presets)}."
            )
        result = Band(int(band[0]), int(band[1]))
        if result.lo > result.hi:
            raise InputError(f"The band {result} runs backwards. Put the lower column first.")
        if result.lo < 0 or result.hi >= self.size:
            raise InputError(
                f"The band {result} lies outside the basis, whose {self.size} columns are "
                f"0-{self.size - 1}. Choose a band within them, or fit a larger basis."
            )
        return result

    def presets(self) -> dict[str, Band]:
        """The bands "all", "low", "middle" and "high", as far as the basis has room for them."""
        last = self.size - 1
        if self.kind == "cosine" and last > 18:  # slow waves carry most variance: split finer there
            low, middle = round(last / 10), round(last / 3)
        else:
            low, middle = last // 3, 2 * last // 3
        bands = {
            "all": Band(0, last),
            "low": Band(0, low),
            "middle": Band(low + 1, middle),
            "high": Band(middle + 1, last),
        }
        return {name: band for name, band in bands.items() if band.width > 0}
