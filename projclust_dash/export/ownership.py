"""Which files in a run's folder a new run may replace, and what becomes of the user's own.

A file is ours while it has the checksum that was recorded when it was written. The user's
manuscript stays where it is, and ours takes another name. Any other file of theirs that is in the
way is renamed, because programs look for ours by name.
"""

import json
import os
from collections.abc import Iterator, Sequence
from itertools import count
from pathlib import Path, PurePosixPath

from projclust_dash.export import tables
from projclust_dash.export.replication import ROBUSTNESS_TABLES
from projclust_dash.export.swapping import checksum

REPORT, SUMMARY, MANUSCRIPT = "report.html", "summary.json", "manuscript.docx"
DATASET, POSTERIOR, CHECKSUMS = "fit/dataset.npz", "fit/posterior.npz", "fit/checksums.json"
SPEC, ANSWERS = "spec.json", "fit/answers.gz"
_OTHER_MANUSCRIPT = "manuscript-new.docx"
# What an earlier run may have written and a new one may not. Left there, it would pass for new.
_OPTIONAL = (
    *(f"{name}.csv" for name in ("scan", *tables.COMPARISON)),
    *(f"figures/{ending}" for ending in ("*-[12]col.svg", "*-[12]col.png", "*captions.txt")),
    *(
        f"band-[0-9]*-[0-9]*/{part}{name}.csv"
        for part in ("", "division/")
        for name in (*tables.BAND_TABLES, *ROBUSTNESS_TABLES)
    ),
)


class Changes:
    """What must make way in a folder for a run that writes these ``names``."""

    def __init__(self, folder: Path, names: Sequence[str]) -> None:
        self._folder, self._recorded = folder, _recorded(folder)
        # Earlier releases recorded no checksums, and their files are known only by their names.
        self._by_name = not self._recorded and (folder / POSTERIOR).exists()
        self.removed: list[str] = []
        self.renamed: dict[str, str] = {}
        self.still_ours: dict[str, str] = {}  # the checksums of manuscripts that must stay for now
        self.notes: list[str] = []
        self._make_way([name for name in (*reversed(names), CHECKSUMS) if name != MANUSCRIPT])
        self._manuscript = self._place_manuscript()

    def place_of(self, name: str) -> str:
        """Where to write the file that usually has this name."""
        return self._manuscript if name == MANUSCRIPT else name

    def _exists(self, name: str) -> bool:
        return os.path.lexists(self._folder / name)

    def _found(self, pattern: str) -> list[str]:
        paths = sorted(self._folder.glob(pattern))
        return [path.relative_to(self._folder).as_posix() for path in paths]

    def _unchanged(self, name: str) -> bool:
        return name in self._recorded and self._recorded[name] == checksum(self._folder / name)

    def _make_way(self, names: list[str]) -> None:
        optional = [name for pattern in _OPTIONAL for name in self._found(pattern)]
        earlier = [name for name in optional if self._by_name or name in self._recorded]
        for name in filter(self._exists, dict.fromkeys([*names, *earlier])):
            known = self._by_name or name == CHECKSUMS or self._unchanged(name)
            if known and not (self._folder / name).is_dir():
                self.removed.append(name)
                continue
            path = PurePosixPath(name)
            places = _numbered(str(path.with_stem(f"{path.stem}-kept")))
            self.renamed[name] = next(place for place in places if not self._exists(place))
            self.notes.append(
                f"{self._folder / name} {self._why_theirs(name)}, so it was kept as "
                f"{PurePosixPath(self.renamed[name]).name}."
            )

    def _place_manuscript(self) -> str:
        reasons = {}
        for name in self._found("manuscript*.docx"):
            if not self._unchanged(name):
                reasons[name] = self._why_theirs(name)
            elif _in_use(self._folder / name):
                reasons[name] = "is open in another program, or is read-only"
            else:
                self.removed.append(name)
            if name in reasons and name in self._recorded:
                self.still_ours[name] = self._recorded[name]
        if not self._exists(MANUSCRIPT) or MANUSCRIPT in self.removed:
            return MANUSCRIPT
        places = _numbered(_OTHER_MANUSCRIPT)
        place = next(name for name in places if name in self.removed or not self._exists(name))
        reason = reasons.get(MANUSCRIPT) or self._why_theirs(MANUSCRIPT)
        self.notes.append(
            f"{self._folder / MANUSCRIPT} {reason}, so it was kept, and does not have this run's "
            f"results. They are in {place}. To have the usual name used again, move or delete "
            f"{MANUSCRIPT}."
        )
        return place

    def _why_theirs(self, name: str) -> str:
        if name in self._recorded:
            return "has been edited"
        if self._by_name:
            return "may have been edited, which cannot be told for a run of an earlier release"
        return "is not known to have been written by projclust"


def _recorded(folder: Path) -> dict[str, str]:
    try:
        return dict(json.loads((folder / CHECKSUMS).read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def _numbered(name: str) -> Iterator[str]:
    """The name, and then the same with -2, -3 and so on."""
    path = PurePosixPath(name)
    yield name
    yield from (str(path.with_stem(f"{path.stem}-{number}")) for number in count(2))


def _in_use(path: Path) -> bool:
    """Whether a document is read-only or open, when it may have edits that are not yet saved."""
    # Word's mark replaces up to two letters of the name. The last is LibreOffice's.
    marks = (*(f"~${path.name[cut:]}" for cut in range(3)), f".~lock.{path.name}#")
    if any(path.with_name(mark).exists() for mark in marks) or not os.access(path, os.W_OK):
        return True
    try:
        os.replace(path, path)  # which changes nothing, and which Windows refuses for an open file
    except PermissionError:
        return True
    return False
