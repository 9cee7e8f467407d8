"""An HTTP server for a player on this machine: loopback only, under a path that cannot be guessed, with byte ranges."""

from __future__ import annotations

import re
import secrets
import socket
import threading
from collections.abc import Generator, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Any, Protocol
from urllib.parse import unquote

HOST = "127.0.0.1"

_RANGE = re.compile(r"bytes=(\d{0,20})-(\d{0,20})")
_POLL_S = 0.05


class Resource(Protocol):
    """What is served under one name. Several threads may read it at once."""

    @property
    def content_type(self) -> str: ...

    @property
    def size(self) -> int: ...

    def read_from(self, offset: int) -> Generator[bytes | memoryview]:
        """The bytes from `offset` on, in pieces. It is closed when the client has enough, or has left."""


@contextmanager
def serve(resources: Mapping[str, Resource]) -> Iterator[str]:
    """Serve these and nothing else until the block ends. Yields the URL, ending in a slash, that the names follow."""
    with _Server(resources) as server:
        listener = threading.Thread(target=server.serve_forever, args=(_POLL_S,))
        listener.start()
        try:
            yield f"http://{HOST}:{server.server_address[1]}/{server.secret}/"
        finally:
            server.shutdown()
            listener.join()
            server.hang_up()


class _Server(ThreadingTCPServer):
    """Closing it waits for the threads that answer requests."""

    def __init__(self, resources: Mapping[str, Resource]) -> None:
        super().__init__((HOST, 0), _Handler)
        self.secret = secrets.token_urlsafe(24)
        self._resources = resources
        self._connections: set[socket.socket] = set()

    def resource_at(self, path: str) -> Resource | None:
        secret, _, name = path.partition("?")[0].removeprefix("/").partition("/")
        return (
            self._resources.get(unquote(name))
            if secrets.compare_digest(secret.encode(), self.secret.encode())
            else None
        )

    def process_request(self, request: Any, client_address: Any) -> None:
        self._connections.add(request)
        super().process_request(request, client_address)

    def close_request(self, request: Any) -> None:
        self._connections.discard(request)
        super().close_request(request)

    def hang_up(self) -> None:
        """Wake the threads that wait for a client."""
        for connection in self._connections.copy():
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    disable_nagle_algorithm = True

    def handle(self) -> None:
        with suppress(ConnectionError):  # a player hangs up at every seek
            super().handle()

    def log_message(self, format: str, *args: Any) -> None:
        """Requests are not logged, since they hold the secret."""

    def do_HEAD(self) -> None:
        self._send_headers()

    def do_GET(self) -> None:
        if not (answer := self._send_headers()):
            return
        resource, wanted = answer
        remaining = wanted.stop - wanted.start
        with closing(resource.read_from(wanted.start)) as pieces:
            while remaining > 0 and (piece := next(pieces, None)) is not None:
                self.wfile.write(piece[:remaining])
                remaining -= len(piece)

    def _send_headers(self) -> tuple[Resource, range] | None:
        """Return what the body is to hold, unless the request is refused."""
        resource = self.server.resource_at(self.path)
        if resource is None:
            self.send_error(HTTPStatus.NOT_FOUND)
            return None
        size = resource.size
        part = _requested_range(self.headers.get("Range", ""), size)
        if part is None:
            part = range(size)
            self.send_response(HTTPStatus.OK)
        elif part:
            self.send_response(HTTPStatus.PARTIAL_CONTENT)
            self.send_header("Content-Range", f"bytes {part.start}-{part.stop - 1}/{size}")
        else:
            self.send_response(HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE)
            self.send_header("Content-Range", f"bytes */{size}")
        self.send_header("Content-Type", resource.content_type)
        self.send_header("Content-Length", str(len(part)))
        self.send_header("Accept-Ranges", "bytes")
        self.send_header("Cache-Control", "no-store")
        self.send_header("Referrer-Policy", "no-referrer")
        self.end_headers()
        return (resource, part) if part else None


def _requested_range(header: str, size: int) -> range | None:
    """None stands for the whole: RFC 9110 lets a server ignore a header that is malformed or lists several ranges."""
    match = _RANGE.fullmatch(header.strip())
    if not match or not (match[1] or match[2]):
        return None
    if not match[1]:
        return range(max(size - int(match[2]), 0), size)
    return range(int(match[1]), min(int(match[2]) + 1, size) if match[2] else size)
