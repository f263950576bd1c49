"""How a server or a worker is set up, from ``PROJCLUST_*`` variables and command-line flags."""

import ipaddress
import math
import os
import re
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import platformdirs
import psutil

from projclust_dash.data import Limits
from projclust_dash.errors import InputError
from projclust_dash.numerics.threads import available_cores

MEGABYTE = 10**6
MOST_AUTOMATIC_PROCESSES = 4  # since each keeps its own copy of the data that it serves
Network = ipaddress.IPv4Network | ipaddress.IPv6Network

_CONTAINER_MEMORY = Path("/sys/fs/cgroup/memory.max")


def default_home() -> Path:
    return platformdirs.user_data_path("projclust", appauthor=False) / "workspace"


def default_cache_home() -> Path:
    chosen = os.environ.get("PROJCLUST_CACHE_HOME")
    usual = platformdirs.user_cache_path("projclust", appauthor=False) / "results"
    return Path(chosen).expanduser().absolute() if chosen else usual


def default_job_memory() -> int:
    """Half of the machine's memory, or of its container's, in bytes."""
    total = psutil.virtual_memory().total
    with suppress(OSError, ValueError):
        total = min(total, int(_CONTAINER_MEMORY.read_text()))
    return total // 2


def is_loopback(host: str) -> bool:
    """Whether a host name or an address can only mean this machine."""
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host.lower() == "localhost"
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


@dataclass(frozen=True)
class Settings:
    """Everything that an operator can set. ``docs/deployment.md`` describes each setting."""

    home: Path = field(default_factory=default_home)
    host: str = "127.0.0.1"
    port: int = 8050  # 0 takes any free port
    prefix: str = "/"  # starts and ends with a slash
    demo: bool = False
    web_processes: int = 1

    password: str | None = field(default=None, repr=False)
    trusted_proxies: tuple[Network, ...] = ()
    user_header: str | None = None
    allowed_hosts: tuple[str, ...] = ()
    unsafe_no_sign_in: bool = False
    local_only: bool = False  # the operator's word that nothing forwards to another WSGI server

    queue_url: str | None = field(default=None, repr=False)  # may hold a password
    cores: int = field(default_factory=available_cores)
    job_seconds: float = 6 * 3600
    job_memory_bytes: int = field(default_factory=default_job_memory)
    job_attempts: int = 3
    worker_timeout_seconds: float = 30

    limits: Limits = field(default_factory=Limits)
    quota_bytes: int = 20_000 * MEGABYTE
    cache_bytes: int = 500 * MEGABYTE
    cache_home: Path = field(default_factory=default_cache_home)
    read_seconds: float = 600
    read_memory_bytes: int = field(
        default_factory=lambda: min(8000 * MEGABYTE, default_job_memory())
    )

    @classmethod
    def from_environment(cls, **flags: Any) -> Self:
        """Read the ``PROJCLUST_*`` variables.

        ``flags`` are named as the fields are, are checked as the variables are, and win over
        them unless they are None.
        """
        values: dict[str, Any] = {"limits": Limits.from_environment()}
        for name, (variable, parse, expected) in _VARIABLES.items():
            flag = flags.pop(name, None)
            text = os.environ.get(variable, "") if flag is None else str(flag)
            if not text:
                continue
            try:
                values[name] = parse(text)
            except InputError:
                raise
            except (ValueError, OverflowError):
                source = variable if flag is None else "--" + name.replace("_", "-")
                given = "" if name == "queue_url" else f", not {text!r}"
                raise InputError(f"{source} must be {expected}{given}.") from None
        if flags:
            raise TypeError(f"Unknown settings: {', '.join(flags)}")
        if "password" not in values and (path := os.environ.get("PROJCLUST_PASSWORD_FILE")):
            values["password"] = _read_password(Path(path))
        return cls(**values)

    @property
    def workspace_folder(self) -> Path:
        """The demo has a workspace of its own, so that it can never show a team's analyses."""
        return self.home / "demo" if self.demo else self.home

    @property
    def needs_sign_in(self) -> bool:
        return bool(self.password or self.user_header)

    @property
    def personal(self) -> bool:
        """True when nothing protects the page, so that only this machine may be served."""
        return not (self.needs_sign_in or self.demo or self.unsafe_no_sign_in)

    def check_access(self) -> None:
        """Refuse settings that would show a workspace to a network by accident."""
        if self.user_header and not self.trusted_proxies:
            raise InputError(
                "PROJCLUST_USER_HEADER is set, but anyone could send that header. "
                "Set PROJCLUST_TRUSTED_PROXY to the address of your proxy."
            )
        exposed = [name for name in (self.host, *self.allowed_hosts) if not is_loopback(name)]
        if self.personal and exposed:
            raise InputError(
                f"Serving as {exposed[0]} would let other machines read every analysis. "
                "Set PROJCLUST_PASSWORD, or PROJCLUST_USER_HEADER with PROJCLUST_TRUSTED_PROXY, "
                "or pass --unsafe-no-sign-in."
            )


def _read_password(path: Path) -> str:
    try:
        password = path.read_text(encoding="utf-8").rstrip("\r\n")
    except (OSError, ValueError):
        password = ""
    if not password:
        raise InputError(f"PROJCLUST_PASSWORD_FILE names {path}, which is empty or unreadable.")
    return password


def _positive(text: str) -> float:
    if not 0 < float(text) < math.inf:
        raise ValueError
    return float(text)


def _whole(lowest: int, highest: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not lowest <= int(text) <= highest:
            raise ValueError
        return int(text)

    return parse


def _web_processes(text: str) -> int:
    can_fork = sys.platform != "win32"
    if text == "auto":
        return min(available_cores(), MOST_AUTOMATIC_PROCESSES) if can_fork else 1
    if (count := _whole(1, 64)(text)) > 1 and not can_fork:
        raise InputError(
            "Windows can run only one web process. Leave out --web-processes and "
            "PROJCLUST_WEB_PROCESSES, or serve from the Docker image or from WSL."
        )
    return count


def _matching(pattern: str) -> Callable[[str], str]:
    def parse(text: str) -> str:
        if not re.fullmatch(pattern, text):
            raise ValueError
        return text

    return parse


def _megabytes(text: str) -> int:
    return math.ceil(_positive(text) * MEGABYTE)


def _switch(text: str) -> bool:
    words = ("0", "false", "no", "off", "1", "true", "yes", "on")
    return words.index(text.lower()) >= words.index("1")


def _prefix(text: str) -> str:
    parts = [_matching(r"[A-Za-z0-9_~-][A-Za-z0-9._~-]*")(part) for part in text.split("/") if part]
    return "/".join(["", *parts, ""])


def _listed(text: str) -> list[str]:
    return text.replace(",", " ").split()


def _networks(text: str) -> tuple[Network, ...]:
    networks = tuple(ipaddress.ip_network(item) for item in _listed(text))
    if any(network.prefixlen == 0 for network in networks):
        raise ValueError
    return networks


def _host_names(text: str) -> tuple[str, ...]:
    return tuple(_matching(r"\*|[a-z0-9_.-]+")(item) for item in _listed(text.lower()))


_SIZE = "a number of megabytes above 0"
_SECONDS = "a number of seconds above 0"
_VARIABLES: Mapping[str, tuple[str, Callable[[str], Any], str]] = {
    "home": ("PROJCLUST_HOME", lambda text: Path(text).expanduser().absolute(), "a folder"),
    "host": ("PROJCLUST_HOST", _matching(r"[\w.:%-]+"), "an address such as 127.0.0.1"),
    "port": ("PROJCLUST_PORT", _whole(0, 65535), "a whole number from 0 to 65535"),
    "prefix": ("PROJCLUST_PREFIX", _prefix, "a path such as /projclust/"),
    "demo": ("PROJCLUST_DEMO", _switch, "1 or 0"),
    "web_processes": (
        "PROJCLUST_WEB_PROCESSES",
        _web_processes,
        "auto, or a whole number from 1 to 64",
    ),
    "password": ("PROJCLUST_PASSWORD", str, "text"),
    "trusted_proxies": (
        "PROJCLUST_TRUSTED_PROXY",
        _networks,
        "the addresses or networks of your proxies, such as 10.0.0.5 or 172.18.0.0/16",
    ),
    "user_header": (
        "PROJCLUST_USER_HEADER",
        _matching(r"[A-Za-z0-9-]+"),
        "a header name such as X-Forwarded-User",
    ),
    "allowed_hosts": (
        "PROJCLUST_ALLOWED_HOSTS",
        _host_names,
        "host names with no scheme or port, such as stats.example.org",
    ),
    "unsafe_no_sign_in": ("PROJCLUST_UNSAFE_NO_SIGN_IN", _switch, "1 or 0"),
    "local_only": ("PROJCLUST_LOCAL_ONLY", _switch, "1 or 0"),
    "queue_url": (
        "PROJCLUST_QUEUE_URL",
        _matching(r"(rediss?|unix)://\S+"),
        "a Redis address such as redis://redis:6379/0",
    ),
    "cores": ("PROJCLUST_CORES", _whole(1, 1024), "a whole number from 1 to 1024"),
    "job_seconds": ("PROJCLUST_JOB_SECONDS", _positive, _SECONDS),
    "job_memory_bytes": ("PROJCLUST_JOB_MEMORY_MB", _megabytes, _SIZE),
    "job_attempts": ("PROJCLUST_JOB_ATTEMPTS", _whole(1, 10), "a whole number from 1 to 10"),
    "worker_timeout_seconds": ("PROJCLUST_WORKER_TIMEOUT_SECONDS", _positive, _SECONDS),
    "quota_bytes": ("PROJCLUST_QUOTA_MB", _megabytes, _SIZE),
    "cache_bytes": ("PROJCLUST_CACHE_MB", _megabytes, _SIZE),
    "read_seconds": ("PROJCLUST_READ_SECONDS", _positive, _SECONDS),
    "read_memory_bytes": ("PROJCLUST_READ_MEMORY_MB", _megabytes, _SIZE),
}
