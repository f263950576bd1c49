"""What people add to an analysis: their words, the subjects they place, and where each left off.

Each is a file in the analysis's folder, and is changed under its lock. Looking changes only the
last views.
"""

import hashlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from projclust_dash.errors import ProjclustError
from projclust_dash.workspace import files
from projclust_dash.workspace.errors import NotFoundError
from projclust_dash.workspace.records import LastView, Upload
from projclust_dash.workspace.store import VIEW, Workspace, outcome_titles
from projclust_dash.workspace.words import Words

WORDS = "words.json"


class Contributions:
    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace

    # Words

    def words(self, analysis_id: str) -> Words:
        """Before format 3 they were in the last view, and are read from there until they change."""
        folder = self._workspace.path(analysis_id)
        earlier = _read_view(folder / VIEW)  # first, since a new view replaces it after the words
        if not (folder / WORDS).exists():
            return Words.of_route(earlier.route if earlier else {})
        remedy = f"Restore {WORDS} from a backup, or remove it from the analysis's folder."
        with self._workspace.reading(analysis_id, "list of names and labels", remedy):
            return Words.from_json(files.read_json(folder / WORDS))

    def change_words(self, analysis_id: str, change: Callable[[Words], Words]) -> Words:
        """Replace the words by what ``change`` makes of them. Nobody else can meanwhile."""
        with self._workspace.editing(analysis_id) as folder, files.explained("save your words"):
            before = self.words(analysis_id)
            if (after := change(before)) != before:
                files.write_json(folder / WORDS, asdict(after))
        return after

    # Last views

    def last_view(self, analysis_id: str, person: str = "") -> LastView:
        """This person's, or else the latest by anyone. It is empty if none can be read."""
        with suppress(ProjclustError):
            folder = self._workspace.path(analysis_id)
            if view := _read_view(folder / _view_name(person)) or _read_view(folder / VIEW):
                return replace(view, route=_without_words(view.route))
        return LastView()

    def keep_view(
        self,
        analysis_id: str,
        person: str,
        route: dict[str, str],
        answer: str,
        question: Mapping[str, Any] | None = None,
    ) -> None:
        outcome = outcome_titles(self._workspace.dataset(analysis_id))
        view = asdict(
            LastView(outcome, files.clean_text(answer), _without_words(route), dict(question or {}))
        )
        with self._workspace.editing(analysis_id) as folder, files.explained("keep the view"):
            if not (folder / WORDS).exists() and (earlier := self.words(analysis_id)):
                files.write_json(folder / WORDS, asdict(earlier))
            for name in {_view_name(person), VIEW}:
                files.write_json(folder / name, view)

    # Files of new subjects

    def placed(self, analysis_id: str) -> list[Upload]:
        """The files of new subjects that are kept with an analysis, newest first."""
        found = []
        for path in sorted(self._workspace.path(analysis_id).glob("placed-*.json"), key=files.age):
            with suppress(OSError, ValueError, KeyError, TypeError):
                saved, own = files.read_json(path), path.with_suffix("")
                found.append(Upload(str(saved["id"]), str(saved["name"]), saved["owner"], own))
        return found

    def placed_file(self, analysis_id: str, upload_id: str) -> Upload:
        """A file that is kept, or else an upload, as the addresses of earlier releases name."""
        if kept := [each for each in self.placed(analysis_id) if each.id == upload_id]:
            return kept[0]
        try:
            return self._workspace.upload(upload_id)
        except NotFoundError:
            raise NotFoundError("That file of new subjects was removed. Upload it again.") from None

    def keep_placed(self, analysis_id: str, upload: Upload) -> None:
        with self._workspace.editing(analysis_id) as folder, files.explained("keep the file"):
            if not (own := folder / f"placed-{upload.id}").exists():
                files.link_or_copy(upload.path, own)
            record = {"id": upload.id, "name": upload.name, "owner": upload.owner}
            files.write_json(own.with_suffix(".json"), record)
        files.remove(upload.path.parent)  # so that removing it from the analysis leaves no copy

    def remove_placed(self, analysis_id: str, upload_id: str) -> None:
        with self._workspace.editing(analysis_id):
            for each in self.placed(analysis_id):
                if each.id == upload_id:
                    files.remove(each.path.with_suffix(".json"))
                    files.remove(each.path)


def _view_name(person: str) -> str:
    return f"view-{hashlib.sha256(person.encode()).hexdigest()[:16]}.json" if person else VIEW


def _read_view(path: Path) -> LastView | None:
    with suppress(OSError, ValueError, KeyError, TypeError):
        saved = files.read_json(path)
        return LastView(
            str(saved["outcome"]),
            str(saved["answer"]),
            dict(saved["route"]),
            dict(saved.get("question", {})),
        )
    return None


def _without_words(route: dict[str, str]) -> dict[str, str]:
    return {key: value for key, value in route.items() if key != "words"}
