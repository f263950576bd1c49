"""Serves the application with waitress."""

import errno
import io
import socket
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from flask import Flask
from waitress import wasyncore
from waitress.buffers import OverflowableBuffer
from waitress.channel import HTTPChannel
from waitress.parser import HTTPRequestParser
from waitress.server import create_server

from projclust_dash.errors import ProjclustError
from projclust_dash.settings import MEGABYTE, Settings
from projclust_dash.web.server.balance import Balance
from projclust_dash.web.server.factory import REQUEST_BYTES
from projclust_dash.workspace import files

THREADS = 32
CONNECTIONS = 400  # A browser keeps six open, and Windows can watch 512.


def listen(settings: Settings) -> socket.socket:
    """Take the port, or say why it cannot be had."""
    try:
        found = socket.getaddrinfo(settings.host, settings.port, type=socket.SOCK_STREAM)
        family, *_, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        return socket.create_server(address, family=family)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise ProjclustError(
                f"Port {settings.port} is in use, perhaps by another projclust. "
                "Stop that program, or choose another port with --port."
            ) from None
        raise ProjclustError(
            f"Cannot listen on {settings.host} port {settings.port}: {error.strerror}. "
            "Choose another address with --host or --port."
        ) from None


def serve(
    application: Flask,
    listener: socket.socket,
    settings: Settings,
    should_stop: Callable[[], bool],
    balance: Balance | None = None,
) -> None:
    """Answer requests until ``should_stop`` says so, and then let those under way finish.

    ``balance`` is for a port that several processes share. A connection then serves one request,
    so that the next can go to another process.
    """
    sockets: dict[int, Any] = {}
    server = create_server(
        application,
        map=sockets,
        sockets=[listener],
        threads=THREADS,
        connection_limit=CONNECTIONS,
        asyncore_use_poll=sys.platform == "linux",
        clear_untrusted_proxy_headers=False,  # The application decides whom to believe.
        max_request_body_size=2 * settings.limits.file_bytes + 1000 * REQUEST_BYTES,
        outbuf_overflow=64 * MEGABYTE,  # Answers stay in memory, so a full disk cannot stop them.
        ident="projclust",
    )
    server.channel_class = _bounded_channel(settings, keep_alive=balance is None)

    if balance:
        _accept_when_least_busy(server, balance)

    def turn(seconds: float) -> None:
        wasyncore.loop(seconds, server.adj.asyncore_use_poll, sockets, count=1)

    readers = application.extensions["projclust"].readers
    try:
        readers.warm_up()
        while not should_stop():
            turn(0.2)
            if not server.accepting:  # Another process needs a moment to take a connection.
                turn(0.005)
                server.accepting = True
            if balance:
                balance.report(len(server.active_channels))
        server.accepting = False
        for _ in range(100):
            channels = server.active_channels.values()
            if not any(channel.requests or channel.total_outbufs_len for channel in channels):
                break
            turn(0.05)
    finally:
        server.task_dispatcher.shutdown(timeout=1)
        wasyncore.close_all(sockets)
        readers.close()


def _accept_when_least_busy(server: Any, balance: Balance) -> None:
    accept = server.handle_accept

    def accept_or_pause() -> None:
        if balance.is_least_busy():
            accept()
        else:
            server.accepting = False

    balance.join()
    server.handle_accept = accept_or_pause


class _BoundedBody(OverflowableBuffer):
    """Keeps a body up to a limit, or until the disk is full, and only counts the rest.

    Waitress spools each body to a temporary file before the application sees the request. At its
    own limit, or on a full disk, it drops the connection, which a browser shows as a network
    error. With this buffer the application meets the problem and answers with its message.
    """

    def __init__(self, overflow: int, limit: int) -> None:
        super().__init__(overflow)
        self._limit = limit
        self._received = 0
        self._failure: OSError | None = None

    def append(self, data: bytes) -> None:
        self._received += len(data)
        if self._received <= self._limit and self._failure is None:
            try:
                super().append(data)
            except OSError as error:
                self._failure = error
                self.close()

    def getfile(self) -> Any:
        return super().getfile() if self._failure is None else _LostBody(self._failure)

    def close(self) -> None:
        with suppress(OSError):  # Closing tries once more to write what did not fit.
            super().close()

    def __len__(self) -> int:
        return self._received


class _LostBody(io.RawIOBase):
    def __init__(self, failure: OSError) -> None:
        self._failure = failure

    def readinto(self, _buffer: object) -> int:
        with files.explained("receive the upload"):
            raise self._failure


def _bounded_channel(settings: Settings, *, keep_alive: bool) -> type[HTTPChannel]:
    upload_bytes = 0 if settings.demo else settings.limits.file_bytes

    class Parser(HTTPRequestParser):
        def parse_header(self, header_plus: bytes) -> None:
            super().parse_header(header_plus)
            if not keep_alive:
                self.headers["CONNECTION"] = "close"
            if self.body_rcv is not None:
                limit = upload_bytes if self.path == f"{settings.prefix}upload" else REQUEST_BYTES
                self.body_rcv.buf = _BoundedBody(self.adj.inbuf_overflow, limit)

    class Channel(HTTPChannel):
        parser_class = Parser

    return Channel
