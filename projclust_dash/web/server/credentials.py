"""The signing key, the sessions and the count of wrong passwords, shared by all web processes.

Sessions and attempts are empty files, so people can still sign in to clear a full disk.
"""

import hmac
import ipaddress
import secrets
from contextlib import suppress
from pathlib import Path

from projclust_dash.workspace import files
from projclust_dash.workspace.folder import Folder

KEY_BYTES = 32
SESSION_SECONDS = 7 * 24 * 3600
ATTEMPT_SECONDS = 600
ATTEMPTS_PER_ADDRESS = 10
ATTEMPTS_IN_ALL = 200


class TooManyAttemptsError(Exception):
    """Too many wrong passwords have been tried lately for another to be checked."""


class Credentials:
    def __init__(self, folder: Folder, password: str | None) -> None:
        self._password = password
        self._root = folder.root / "access"
        self._sessions = self._root / "sessions"
        self._attempts = self._root / "attempts"
        with folder.lock("key"), files.explained("create the signing key"):
            for part in (self._root, self._sessions, self._attempts):
                part.mkdir(mode=0o700, exist_ok=True)
            self.key = _load_or_make_key(self._root / "key")

    def sign_in(self, password: str, address: str) -> str | None:
        """Return a new session's token, or None if the password is wrong."""
        with files.explained("sign in"):
            attempt = self._admit_attempt(address)
            # Digests have one length, so the comparison reveals nothing about the password's.
            expected = self._digest("password", self._password or "")
            if not hmac.compare_digest(self._digest("password", password), expected):
                return None
            files.remove(attempt)
            files.remove_older(self._sessions, SESSION_SECONDS)
            token = secrets.token_hex(16)
            self._session(token).touch()
        return token

    def is_signed_in(self, token: object) -> bool:
        return isinstance(token, str) and files.age(self._session(token)) < SESSION_SECONDS

    def sign_out(self, token: object) -> None:
        if isinstance(token, str):
            files.remove(self._session(token))

    def _admit_attempt(self, address: str) -> Path:
        """Count an attempt before checking it, so that simultaneous ones cannot pass the limit."""
        files.remove_older(self._attempts, ATTEMPT_SECONDS)
        source = self._digest("address", _network_of(address))[:16]
        attempt = self._attempts / f"{source}.{files.new_id()}"
        attempt.touch()
        recent = [path.stem for path in files.entries(self._attempts)]
        if recent.count(source) > ATTEMPTS_PER_ADDRESS or len(recent) > ATTEMPTS_IN_ALL:
            files.remove(attempt)
            raise TooManyAttemptsError
        return attempt

    def _session(self, token: str) -> Path:
        """A session's file. Its name depends on the password, so a new one signs everybody out."""
        return self._sessions / self._digest("session", token, self._password or "")

    def _digest(self, *parts: str) -> str:
        return hmac.digest(self.key, ascii(parts).encode(), "sha256").hex()


def _load_or_make_key(path: Path) -> bytes:
    with suppress(FileNotFoundError):
        if len(key := path.read_bytes()) == KEY_BYTES:
            return key
    key = secrets.token_bytes(KEY_BYTES)
    files.write_bytes(path, key)
    return key


def _network_of(address: str) -> str:
    """The key for counting a client's attempts: its IPv4 address, or its IPv6 /64 network."""
    with suppress(ValueError):
        return str(ipaddress.IPv6Network((address, 64), strict=False))
    return address
