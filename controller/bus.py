"""Publishing and subscribing over ipc://, one address for each topic. A sender never waits."""

import math
import time
from collections.abc import Iterable

import zmq

from .runtime import Runtime
from .topics import MAX_MESSAGE_BYTES

QUEUE = 200  # messages that wait for a slow listener; after that they are dropped
RECONNECT_MS = 20
LINGER_MS = 100
_RECORDER_SUBSCRIBES = b"\x01"  # to everything; all others name their topics


class Publisher:
    def __init__(self, runtime: Runtime, topics: Iterable[str]) -> None:
        self._sockets: dict[str, zmq.Socket[bytes]] = {}
        for topic in topics:
            socket = self._sockets[topic] = zmq.Context.instance().socket(zmq.XPUB)
            socket.sndhwm, socket.linger = QUEUE, LINGER_MS
            socket.bind(runtime.address(topic))

    def await_recorder(self, timeout_s: float) -> None:
        """A subscriber misses what was sent before it joined, and a replay needs the first messages."""
        deadline_s = time.monotonic() + timeout_s
        for socket in self._sockets.values():
            while socket.poll(max(int((deadline_s - time.monotonic()) * 1000), 0)):
                if socket.recv() == _RECORDER_SUBSCRIBES:
                    break

    def send(self, topic: str, wire: bytes) -> None:
        self._sockets[topic].send(wire, zmq.DONTWAIT)

    def close(self) -> None:
        for socket in self._sockets.values():
            socket.close()


class Subscriber:
    def __init__(self, runtime: Runtime, topics: Iterable[str], recorder: bool = False) -> None:
        self._socket: zmq.Socket[bytes] = zmq.Context.instance().socket(zmq.SUB)
        self._socket.rcvhwm = 10 * QUEUE if recorder else QUEUE
        self._socket.linger, self._socket.reconnect_ivl = 0, RECONNECT_MS
        self._socket.maxmsgsize = MAX_MESSAGE_BYTES
        for topic in topics:
            self._socket.subscribe(b"" if recorder else topic.encode() + b"\0")
            self._socket.connect(runtime.address(topic))
        self._waiting = [(self._socket, zmq.POLLIN)]

    def receive(self, timeout_s: float, most: int = 1000) -> list[bytes]:
        """What has arrived, waiting at most `timeout_s` for the first. Topics take turns."""
        received: list[bytes] = []
        timeout_ms = max(math.ceil(timeout_s * 1000), 0)
        while len(received) < most and zmq.zmq_poll(self._waiting, 0 if received else timeout_ms):
            received.append(self._socket.recv())
        return received

    def close(self) -> None:
        self._socket.close()
