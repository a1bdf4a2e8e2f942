"""Serves a station's documents, and nothing else."""

import contextlib
import socket
import socketserver
import sys
import threading
import weakref
from http.server import BaseHTTPRequestHandler
from typing import Any

from ...values import checks
from .documents import ROUTES
from .station import Station

MAX_CLIENTS = 64

_on_offer: "weakref.WeakSet[_Listener]" = weakref.WeakSet()
_ports_lock = threading.Lock()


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
    timeout = 0.1  # how soon it notices its dismissal

    def __init__(self, host: str, port: int, station: Station) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.station = station
        self._clients: list[socket.socket] = []
        super().__init__((host, port), _Handler)
        self.port: int = self.server_address[1]
        self.is_dismissed = False
        self._thread: threading.Thread | None = None

    def serve(self) -> None:
        if self._thread is None:
            self._thread = threading.Thread(target=self._serve_until_dismissed, daemon=True)
            self._thread.start()

    def _serve_until_dismissed(self) -> None:
        with self:
            while not self.is_dismissed:
                self.handle_request()
            self.keep_newest(0)

    def dismiss(self) -> None:
        self.is_dismissed = True
        if self._thread is None:
            self.server_close()

    def close(self) -> None:
        """The port is free when this returns."""
        self.dismiss()
        if self._thread:
            self._thread.join()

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
    """Holds its port from the moment it is made, so that a port in use is an error at once.

    It lets go at `stop`, or when nothing refers to it any more.
    """

    def __init__(self, station: Station, host: str, port: int) -> None:
        if not (isinstance(host, str) and host):
            raise ValueError(f"host must be an address, or 0.0.0.0 for all of them, not {host!r}")
        self.station, self.host, self.port = station, host, checks.whole("port", port, 0, 65535)
        with _ports_lock:
            self._listener = self._bind()

    def _bind(self) -> _Listener:
        for offered in [listener for listener in _on_offer if listener.port == self.port]:
            offered.close()
        try:
            listener = _Listener(self.host, self.port, self.station)
        except OSError as error:
            raise OSError(
                f"cannot serve bearings on {self.host}:{self.port}: {error.strerror}; "
                "choose another port or address"
            ) from None
        self.port = listener.port
        # The collector may run in the listener's own thread, which cannot wait for itself.
        weakref.finalize(self, listener.dismiss)
        return listener

    def start(self) -> None:
        with _ports_lock:
            _on_offer.discard(self._listener)
            if self._listener.is_dismissed:
                self._listener = self._bind()
            self._listener.serve()

    def offer_port(self) -> None:
        """Goes on serving, but until `start` a new server in this process may take the port."""
        with _ports_lock:
            _on_offer.add(self._listener)

    def stop(self) -> None:
        self._listener.close()
