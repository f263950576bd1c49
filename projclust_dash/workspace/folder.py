"""The workspace folder itself: its format, its parts, its locks and its room."""

import shutil
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

from projclust_dash.settings import MEGABYTE
from projclust_dash.workspace import files
from projclust_dash.workspace.errors import DamagedError, StorageFullError, WorkspaceError

FORMAT = 3
MARKER = "workspace.json"
RESERVE_BYTES = MEGABYTE // 4

_QUEUE_BYTES = 2**16  # what SQLite needs to change the queue


class Folder:
    """Opens a workspace folder, making it if it is new. Many processes may do so at once."""

    def __init__(self, root: Path, quota_bytes: int) -> None:
        self.root = root
        self.quota_bytes = quota_bytes
        self.analyses = root / "analyses"
        self.deleted = root / "deleted"  # analyses that can still be restored
        self.uploads = root / "uploads"
        self.active = root / "active"  # an empty file for each unfinished job
        self.staging = root / "staging"  # folders on their way in or out
        self._locks = root / "locks"
        self._reserve = root / "reserve"
        with files.explained(f"open the workspace at {root}"):
            if not (root / MARKER).exists():
                self._create()
            self.id = self._read_marker()
            for part in (self.analyses, self.uploads, self.active, self.staging, self._locks):
                part.mkdir(mode=0o700, exist_ok=True)
        with suppress(OSError):  # an older workspace lacks it, and must open on a full disk too
            self.deleted.mkdir(mode=0o700, exist_ok=True)

    def _create(self) -> None:
        self.root.mkdir(mode=0o700, parents=True, exist_ok=True)
        names = {path.name for path in self.root.iterdir() if not path.name.startswith(".")}
        # Sweeping deletes files, so somebody's own folder must never become a workspace.
        if names - {"demo", "lost+found"} and not (self.root / MARKER).exists():
            raise WorkspaceError(
                f"{self.root} holds other files and no {MARKER}, so it is not a workspace. "
                f"Choose a new or empty folder with --home, or restore {MARKER} from a backup."
            )
        with suppress(PermissionError):  # A mounted volume may belong to another user.
            self.root.chmod(0o700)
        with files.locked(self.root / ".lock"):
            if not (self.root / MARKER).exists():
                files.write_json(self.root / MARKER, {"format": FORMAT, "id": files.new_id()})

    def _read_marker(self) -> str:
        with suppress(ValueError, KeyError, TypeError):
            marker = files.read_json(self.root / MARKER)
            if marker["format"] > FORMAT:
                raise WorkspaceError(
                    f"The workspace at {self.root} has format {marker['format']}, and this "
                    f"release reads formats up to {FORMAT}. Upgrade projclust-dash, or choose "
                    "another folder with --home. Nothing has been changed."
                )
            if marker["format"] in range(1, FORMAT + 1) and files.is_id(marker["id"]):
                if marker["format"] < FORMAT:
                    self._upgrade(marker["id"])
                return marker["id"]
        raise DamagedError(f"{self.root / MARKER} is damaged. Restore it from a backup.")

    def _upgrade(self, own_id: str) -> None:
        """Mark an older workspace as of the current format, so that older releases refuse it.

        Its files are read as they are. On a full disk the marking waits for the next start, since
        the saved analyses must still open.
        """
        with suppress(OSError):
            files.write_json(self.root / MARKER, {"format": FORMAT, "id": own_id})

    def lock(self, name: str) -> AbstractContextManager[None]:
        return files.locked(self._locks / f"{name}.lock")

    @contextmanager
    def staged(self, action: str) -> Iterator[Path]:
        """A new folder to fill and then move into place. What is not moved is removed."""
        folder = self.staging / files.new_id()
        try:
            with files.explained(action):
                folder.mkdir(mode=0o700)
                yield folder
        finally:
            files.remove(folder)

    def stamp(self) -> str:
        """Changes when an analysis is added, renamed or deleted, or when a job starts or ends."""
        with files.explained("list the analyses"):
            parts = (each for each in (self.analyses, self.deleted, self.active) if each.exists())
            return " ".join(str(each.stat().st_mtime_ns) for each in parts)

    def used_bytes(self) -> int:
        return files.bytes_under(self.analyses, self.deleted, self.uploads)

    def require_room(self, needed: int = 0) -> int:
        """Return the bytes left under the quota, or raise if ``needed`` would not fit."""
        room = self.quota_bytes - self.used_bytes()
        if room <= needed:
            raise StorageFullError(
                f"The workspace has reached its quota of {self.quota_bytes / MEGABYTE:,.6g} MB. "
                "Remove for good the analyses that you no longer need, deleted ones too, or raise "
                "PROJCLUST_QUOTA_MB."
            )
        return room

    def disk_is_full(self) -> bool:
        with files.explained("measure the free space"):
            usage = shutil.disk_usage(self.root)
        return usage.free < _QUEUE_BYTES < usage.total  # Some network disks report only zeros.

    def keep_reserve(self) -> None:
        """Set a little space aside, so that a full disk can still record why a job failed."""
        with suppress(OSError):
            if not self._reserve.exists() and shutil.disk_usage(self.root).free > 4 * RESERVE_BYTES:
                files.write_bytes(self._reserve, bytes(RESERVE_BYTES))

    def spend_reserve(self) -> None:
        files.remove(self._reserve)
