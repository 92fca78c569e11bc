"""The table of the daemon's processes, and the supervisor's hold on each."""

import os
import subprocess
import sys
from collections.abc import Sequence
from typing import NamedTuple

from .messages import NEVER
from .process import FAILED
from .runner import FITTING_STAGES, STAGES
from .runtime import Runtime
from .scheduling import Priority

WORKER = f"{__package__}.worker"
START_S = 120.0
FIRST_RETRY_S, LAST_RETRY_S = 0.1, 10.0
STEADY_S = 30.0  # after living this long, a process is again restarted at once
END_S = 3.0
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


class Role(NamedTuple):
    module: str = WORKER
    vital: bool = False  # whether its death is a hard fault
    hung_s: float = 5.0  # silent for this long, it is killed and started again
    priority: Priority | None = None  # for real-time scheduling


ROLES = {
    **{stage: Role(vital=True, hung_s=2.0, priority=Priority.LOOP) for stage in (*STAGES, *FITTING_STAGES)},
    **{stage: Role(vital=True, hung_s=2.0, priority=Priority.GUARD) for stage in ("estop", "gate")},
    "controls": Role(priority=Priority.GUARD),  # the emergency stop notices a silent button by itself
    "imus": Role(priority=Priority.LOOP),
    "tags": Role(),
    "bci": Role(),
    "recorder": Role(hung_s=30.0),  # a slow disk is no reason to lose its queue
}


class Child:
    def __init__(self, name: str, role: Role, runtime: Runtime) -> None:
        self.name = name
        self.role = role
        self._runtime = runtime
        self._process: subprocess.Popen[bytes] | None = None
        self._life = -1
        self._started_s = self._heard_s = self._retry_at_s = NEVER
        self._retry_s = FIRST_RETRY_S
        self._killed = False
        self.ready = False
        self.complaint = ""  # its own words on why it could not start

    @property
    def pid(self) -> int | None:
        return self._process.pid if self._process else None

    def tend(self, now_s: float) -> str:
        """Start it, or notice its end, without waiting. Returns what has just become of it, if anything."""
        if self._process is None:
            return self._start(now_s) if now_s >= self._retry_at_s else ""
        code = self._process.poll()
        self._listen(now_s)
        if code is not None:
            self._forget(now_s)
            return "" if self._killed else f"ended by signal {-code}" if code < 0 else f"exited with {code}"
        if not self._killed and now_s - self._heard_s > (self.role.hung_s if self.ready else START_S):
            self._process.kill()
            self._killed, self.ready = True, False
            return "hung"
        return ""

    def _start(self, now_s: float) -> str:
        self._life += 1
        self._started_s = self._heard_s = now_s
        self._killed, self.complaint = False, ""
        try:
            # A session of its own keeps Ctrl-C from it: the supervisor ends the processes in order.
            self._process = subprocess.Popen(
                [
                    sys.executable,
                    "-P",
                    "-m",
                    self.role.module,
                    self.name,
                    self._runtime.folder,
                    str(self._life),
                ],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | _ONE_THREAD,
                start_new_session=True,
            )
        except OSError as error:
            self._retry_at_s = now_s + LAST_RETRY_S
            return f"could not be started: {error.strerror}"
        assert self._process.stdout
        os.set_blocking(self._process.stdout.fileno(), False)
        return ""

    def _listen(self, now_s: float) -> None:
        assert self._process
        assert self._process.stdout
        try:
            news = os.read(self._process.stdout.fileno(), 65536)
        except BlockingIOError:
            return
        if FAILED in news:
            self.complaint = news.partition(FAILED)[2].decode(errors="replace")
        elif news and not self._killed:
            self._heard_s, self.ready = now_s, True

    def _forget(self, now_s: float) -> None:
        assert self._process
        with self._process:  # closes the pipes
            self._process, self.ready = None, False
        if now_s - self._started_s > STEADY_S:
            self._retry_s = FIRST_RETRY_S
        self._retry_at_s, self._retry_s = now_s + self._retry_s, min(2 * self._retry_s, LAST_RETRY_S)

    @staticmethod
    def end(children: Sequence["Child"]) -> None:
        running = [child._process for child in children if child._process]
        for process in running:
            process.terminate()
        for process in running:
            with process:
                try:
                    process.wait(END_S)
                except subprocess.TimeoutExpired:
                    process.kill()
