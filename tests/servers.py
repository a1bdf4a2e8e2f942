"""Servers on loopback that the tests own."""

import contextlib
import re
import socket
import subprocess
import threading
from http.client import HTTPConnection

from helpers import COMMAND


@contextlib.contextmanager
def child(*arguments, **options):
    """`superdoa` as a process of its own."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*COMMAND, *map(str, arguments)], **pipes | options) as process:
        try:
            yield process
        finally:
            process.kill()


@contextlib.contextmanager
def stand_in(protocol, *arguments, port=0):
    """The process, and kraken_source's arguments for it."""
    scene = ("--array", "kraken:0.24", "--frequency", 433.92e6, "--frame-length", 65536)
    with child("simulate", "--serve", protocol, "--port", port, *scene, *arguments) as process:
        line = process.stderr.readline()
        ports = re.search(r":(\d+), control on (\d+)", line)
        assert ports, line
        yield process, {"protocol": protocol, "port": int(ports[1]), "control_port": int(ports[2])}


def free_port_pair():
    while True:
        with socket.socket() as first, socket.socket() as second, contextlib.suppress(OSError):
            first.bind(("127.0.0.1", 0))
            second.bind(("127.0.0.1", first.getsockname()[1] + 1))
            return first.getsockname()[1]


@contextlib.contextmanager
def scripted(*replies):
    """Sends each client the next of `replies`, then closes; the last client is kept waiting."""
    done = threading.Event()

    def serve():
        for reply in replies:
            with contextlib.suppress(OSError), listener.accept()[0] as connection:
                connection.sendall(reply)
                if reply is replies[-1]:
                    done.wait()
                connection.shutdown(socket.SHUT_WR)
                while connection.recv(1024):
                    pass

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        try:
            yield listener.getsockname()[1]
        finally:
            done.set()


def fetch(port, path, method="GET"):
    """The status and the text."""
    with contextlib.closing(HTTPConnection("127.0.0.1", port, timeout=8)) as connection:
        connection.request(method, path)
        reply = connection.getresponse()
        return reply.status, reply.read().decode()
