"""Deleted analyses, which can be restored for a while.

Deleting moves an analysis's folder, whole. Its modification time then says when, which needs no
free space on the disk.
"""

import os
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from projclust_dash.errors import ProjclustError
from projclust_dash.workspace import files
from projclust_dash.workspace.errors import NotFoundError
from projclust_dash.workspace.store import DELETED_BY, KEPT_DAYS, RECORD, Workspace


@dataclass(frozen=True)
class DeletedAnalysis:
    id: str
    name: str
    deleted_by: str | None
    kept_until: datetime  # in UTC


class Deleted:
    def __init__(self, workspace: Workspace) -> None:
        self._workspace, self._folder = workspace, workspace.folder.deleted

    def add(self, analysis_id: str, user: str | None) -> None:
        """Take an analysis out of the list. Its jobs stop at their next beat."""
        with self._workspace.editing(analysis_id) as folder, files.explained("delete the analysis"):
            with suppress(OSError):
                files.write_json(folder / DELETED_BY, user)
            os.utime(folder)
            self._folder.mkdir(mode=0o700, exist_ok=True)
            files.remove(self._folder / analysis_id)  # left there if a backup brought this one back
            files.move(folder, self._folder / analysis_id)

    def restore(self, analysis_id: str) -> bool:
        """Put an analysis back as it was. Returns False if a colleague has just done so."""
        with self._workspace.lock(analysis_id), files.explained("restore the analysis"):
            with suppress(NotFoundError):
                self._workspace.path(analysis_id)
                return False
            if not (self._folder / analysis_id).is_dir():
                raise NotFoundError("This analysis was removed for good. Upload its file again.")
            files.move(self._folder / analysis_id, self._workspace.folder.analyses / analysis_id)
        return True

    def listed(self) -> list[DeletedAnalysis]:
        """The last to be deleted comes first."""
        found = []
        for folder in sorted(files.entries(self._folder), key=files.age):
            name, user = "Damaged analysis", None
            with suppress(OSError, ValueError, KeyError, TypeError, ProjclustError):
                name = str(files.read_json(folder / RECORD)["name"])
                user = files.read_json(folder / DELETED_BY)
            with suppress(FileNotFoundError):
                deleted = datetime.fromtimestamp(folder.stat().st_mtime, UTC)
                found.append(
                    DeletedAnalysis(folder.name, name, user, deleted + timedelta(KEPT_DAYS))
                )
        return found
