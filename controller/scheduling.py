"""Asking for the CPU ahead of other programs. It makes stops for lateness rarer; no rule depends on it.

Real-time scheduling could let a process that spins starve the rest, so it comes with two guards. One
that never waits is ended by the kernel. One that is merely greedy gives up its priority.
"""

import contextlib
import os
import resource
import threading
import time
from enum import IntEnum
from pathlib import Path

URGENT_NICENESS = -10
SPIN_S = 0.5  # of CPU time without a wait
GREEDY_SHARE = 0.5  # of one core; the busiest process needs a tenth of that
WINDOW_S = 1.0


class Priority(IntEnum):
    """Under SCHED_FIFO. Whatever can end the output outranks what it guards against."""

    LOOP = 10
    SUPERVISOR = 12
    GUARD = 14
    DEVICE = 20  # an emulator, since a real device never waits for the CPU


def prioritise(niceness: int) -> None:
    """Where that is allowed. Threads that start later inherit it."""
    with contextlib.suppress(OSError):
        os.setpriority(os.PRIO_PROCESS, 0, niceness)
        if os.getsid(0) == os.getpid():  # Linux may share the CPU out by session first
            Path("/proc/self/autogroup").write_text(str(niceness))


def schedule(thread: int, priority: int) -> bool:
    """Whether it was allowed. A priority of 0 is ordinary scheduling. Nothing that it starts inherits it."""
    try:
        policy = os.SCHED_FIFO if priority else os.SCHED_OTHER
        os.sched_setscheduler(thread, policy | os.SCHED_RESET_ON_FORK, os.sched_param(priority))
    except (OSError, AttributeError):  # the second on a system other than Linux
        return False
    return True


class RealTime:
    """For the calling thread and ZeroMQ's, which carry its messages. Make it once the sockets are open."""

    def __init__(self, priority: Priority) -> None:
        self._priority = priority
        self._threads = [threading.get_native_id(), *_threads_of_zeromq()]
        self._window = time.monotonic(), time.process_time()
        self.granted = self._allowed = self._set(priority)
        if self._allowed:
            self._limits = _, hard_us = resource.getrlimit(resource.RLIMIT_RTTIME)
            spin_us = round(SPIN_S * 1e6)
            soft_us = spin_us if hard_us == resource.RLIM_INFINITY else min(spin_us, hard_us)
            resource.setrlimit(resource.RLIMIT_RTTIME, (soft_us, hard_us))

    def review(self, now_s: float) -> None:
        """Call it often. The priority comes back after a window of modest use."""
        began_s, used_s = self._window
        if self._allowed and now_s - began_s >= WINDOW_S:
            self._window = now_s, time.process_time()
            modest = self._window[1] - used_s <= GREEDY_SHARE * (now_s - began_s)
            if modest != self.granted and self._set(self._priority if modest else 0):
                self.granted = modest

    def close(self) -> None:
        if self._allowed:
            self._set(0)
            resource.setrlimit(resource.RLIMIT_RTTIME, self._limits)
            self.granted = self._allowed = False

    def _set(self, priority: int) -> bool:
        return all(schedule(thread, priority) for thread in self._threads)


def _threads_of_zeromq() -> list[int]:
    threads = []
    for name in Path("/proc/self/task").glob("*/comm"):
        with contextlib.suppress(OSError):  # a thread that has just ended
            if name.read_bytes().startswith(b"ZMQbg/IO"):
                threads.append(int(name.parent.name))
    return threads
