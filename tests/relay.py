"""A bad link and a camera that drops out, on the loopback address."""

import heapq
import select
import socket
import threading
import time
from collections import deque
from contextlib import contextmanager, suppress
from pathlib import Path

HOST = "127.0.0.1"
PATIENCE_S = 120
_DELAY_S = 0.05


def free_port(kind=socket.SOCK_DGRAM):
    with socket.socket(type=kind) as probe:
        probe.bind((HOST, 0))
        return probe.getsockname()[1]


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


def is_bound(port, protocol):
    """Whether anything has this udp or tcp port. Trying to bind it would get in the way of whoever is about to."""
    lines = Path("/proc/net", protocol).read_text().splitlines()[1:]
    return any(line.split()[1].endswith(f":{port:04X}") for line in lines)


class Relay:
    """Passes datagrams on to `port`, each a little late.

    `fate` takes one's number and gives how many later ones overtake it, or None to drop it. That is a count and not a
    time, so that the damage does not depend on how busy the machine is.
    """

    def __init__(self, port, fate):
        self.received = []
        self._port, self._fate = port, fate
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)
        self._socket.bind((HOST, 0))
        self.url = f"udp://{HOST}:{self._socket.getsockname()[1]}"
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *exception):
        """Returns once all that was sent has been passed on."""
        self._closing.set()
        self._thread.join()
        self._socket.close()

    def _serve(self):
        overtaken, delayed = [], deque()
        while True:
            is_closing = self._closing.is_set()
            if select.select([self._socket], [], [], 0.01)[0]:
                number = len(self.received)
                self.received.append(self._socket.recv(65536))
                if (places := self._fate(number)) is not None:
                    heapq.heappush(overtaken, (number + places, -number, self.received[-1]))
                while overtaken and overtaken[0][0] <= number:
                    delayed.append((time.monotonic() + _DELAY_S, heapq.heappop(overtaken)[2]))
            elif is_closing and not delayed:
                return
            while delayed and delayed[0][0] <= time.monotonic():
                self._socket.sendto(delayed.popleft()[1], (HOST, self._port))


@contextmanager
def camera(*connections, pause_s=0):
    """Yield a tcp URL that gives each of these byte strings to one connection, and then refuses."""
    server = socket.create_server((HOST, 0))
    server.settimeout(PATIENCE_S)

    def serve():
        with server, suppress(OSError):
            for number, data in enumerate(connections):
                with server.accept()[0] as connection:
                    time.sleep(pause_s if number else 0)
                    connection.sendall(data)

    url = f"tcp://{HOST}:{server.getsockname()[1]}"
    threading.Thread(target=serve, daemon=True).start()
    yield url
