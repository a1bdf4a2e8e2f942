"""A TCP connection whose every wait ends soon after a stop."""

import socket
import threading
import time
from typing import Any

import numpy as np

POLL_SECONDS = 0.05


class Link:
    def __init__(self, connection: socket.socket, stop: threading.Event, patience: float) -> None:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.settimeout(POLL_SECONDS)
        self.socket, self._stop, self._patience = connection, stop, patience

    def __enter__(self) -> "Link":
        return self

    def __exit__(self, *_: object) -> None:
        self.socket.close()

    def _move(self, transfer: Any, data: memoryview, until_full: bool = True) -> int:
        done, heard = 0, time.monotonic()
        while done < len(data) and (until_full or not done):
            if self._stop.is_set():
                raise ConnectionAbortedError("stopped")
            try:
                count = transfer(data[done:])
            except TimeoutError:
                if time.monotonic() - heard > self._patience:
                    raise TimeoutError(f"nothing moved for {self._patience:g} s") from None
                continue
            if count == 0:
                raise ConnectionResetError("the other side closed the connection")
            done, heard = done + count, time.monotonic()
        return done

    def read(self, size: int) -> memoryview:
        data = np.empty(size, np.uint8).data
        self._move(self.socket.recv_into, data)
        return data

    def read_some(self, most: int) -> bytes:
        data = bytearray(most)
        return bytes(data[: self._move(self.socket.recv_into, memoryview(data), False)])

    def write(self, data: Any) -> None:
        self._move(self.socket.send, memoryview(data))
