"""Serves a station's documents, and nothing else."""

import contextlib
import socket
import socketserver
import sys
import threading
from http.server import BaseHTTPRequestHandler
from typing import Any

from ...values import checks
from .documents import ROUTES
from .station import Station

MAX_CLIENTS = 64


class _Handler(BaseHTTPRequestHandler):
    server: "_Listener"
    timeout = 10
    server_version, sys_version = "superdoa", ""

    def do_GET(self) -> None:
        route = ROUTES.get(self.path.partition("?")[0])
        if route is None:
            self._reply(404, "text/plain", "".join(f"{path}\n" for path in ROUTES))
        else:
            self._reply(200, route[0], route[1](self.server.station.sightings()))

    do_HEAD = do_GET

    def _reply(self, status: int, content_type: str, text: str) -> None:
        body = text.encode()
        self.send_response(status)
        self.send_header("Content-Type", content_type)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)

    def log_message(self, *_: Any, **__: Any) -> None:
        """Tools poll every second, for days."""


class _Listener(socketserver.ThreadingTCPServer):
    """A thread for each client. When there are too many, the one that has dawdled longest goes."""

    allow_reuse_address = daemon_threads = True
    request_queue_size = 2 * MAX_CLIENTS

    def __init__(self, host: str, port: int, station: Station) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.station = station
        self._clients: list[socket.socket] = []
        super().__init__((host, port), _Handler)

    def process_request(self, request: Any, client_address: Any) -> None:
        self.keep_newest(MAX_CLIENTS - 1)
        self._clients.append(request)
        super().process_request(request, client_address)

    def keep_newest(self, count: int) -> None:
        self._clients = [client for client in self._clients if client.fileno() >= 0]
        while len(self._clients) > count:
            with contextlib.suppress(OSError):
                self._clients.pop(0).shutdown(socket.SHUT_RDWR)

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exc_info()[1], OSError):
            super().handle_error(request, client_address)


class MapServer:
    """Holds its port from the moment it is made, so that a port in use is an error at once."""

    def __init__(self, station: Station, host: str, port: int) -> None:
        if not (isinstance(host, str) and host):
            raise ValueError(f"host must be an address, or 0.0.0.0 for all of them, not {host!r}")
        self.station, self.host, self.port = station, host, checks.whole("port", port, 0, 65535)
        self._listener: _Listener | None = self._bind()
        self._thread: threading.Thread | None = None

    def _bind(self) -> _Listener:
        try:
            listener = _Listener(self.host, self.port, self.station)
        except OSError as error:
            raise OSError(
                f"cannot serve bearings on {self.host}:{self.port}: {error.strerror}; "
                "choose another port or address"
            ) from None
        self.port = listener.server_address[1]
        return listener

    def start(self) -> None:
        self._listener = self._listener or self._bind()
        serve = self._listener.serve_forever
        self._thread = threading.Thread(target=serve, args=(0.1,), daemon=True)
        self._thread.start()

    def stop(self) -> None:
        listener, thread, self._listener, self._thread = self._listener, self._thread, None, None
        if listener:
            if thread:
                listener.shutdown()
            listener.keep_newest(0)
            listener.server_close()
