"""How much of a core was taken from every program, as the host of a virtual machine does now and then.

One process on each core outranks the whole daemon and does nothing but wake up. So nothing in the daemon
can make it late.
"""

import os
import select
import subprocess
import sys
import time
from collections import deque

from cograsp.controller.scheduling import Priority, move, schedule, usable_cores

PERIOD_S, WINDOW_S = 0.002, 0.1


class Witnesses:
    def __init__(self) -> None:
        pipe = subprocess.PIPE
        self._processes = [
            subprocess.Popen([sys.executable, __file__, str(core)], stdin=pipe, stdout=pipe, bufsize=0)
            for core in usable_cores()
        ]
        self.withheld_s()

    def withheld_s(self) -> float:
        """The most of any core in any WINDOW_S since the last call; 0 without real-time scheduling."""
        for process in self._processes:
            process.stdin.write(b"?")
        return max((float(process.stdout.readline()) for process in self._processes), default=0.0)

    def close(self) -> None:
        for process in self._processes:
            process.communicate()


def _watch(core: int) -> None:
    move(0, {core})
    outranks, most_s, woke_s = schedule(0, Priority.DEVICE + 1), 0.0, time.monotonic()
    late: deque[tuple[float, float]] = deque()  # when it was due, and when it woke
    while True:
        asked = select.select([0], [], [], PERIOD_S)[0]
        due_s, woke_s = woke_s + PERIOD_S, time.monotonic()
        if woke_s - due_s > PERIOD_S / 2:
            late.append((due_s, woke_s))
            while late[0][1] < woke_s - WINDOW_S:
                late.popleft()
            most_s = max(most_s, sum(end_s - max(start_s, woke_s - WINDOW_S) for start_s, end_s in late))
        if asked:
            if not os.read(0, 1):
                return
            print(most_s * outranks, flush=True)
            most_s = 0.0


if __name__ == "__main__":
    _watch(int(sys.argv[1]))
