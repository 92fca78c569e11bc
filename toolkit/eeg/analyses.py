"""Reports and decoders. `cograsp bci` makes them in a process apart, so that no heartbeat waits for it."""

import json
import os
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from django.db import connection

from ...config.errors import InputError
from ..models import Analysis, EegRun, Person
from .paradigms import ATTEMPTS
from .recordings import header_of

ONE_COMMAND = "switch"  # the shipped profiles grasp and release in turn at it
SHORTEST_RUN_S = 8.0


def output_of(folder: Path, analysis: Analysis) -> Path:
    suffix = "html" if analysis.kind == Analysis.REPORT else "json"
    return folder / "analyses" / f"{analysis.kind}-{analysis.pk:05d}.{suffix}"


def usable_runs(person: Person) -> list[EegRun]:
    runs = EegRun.objects.filter(person=person, seconds__gte=SHORTEST_RUN_S)
    return list(runs.exclude(state=EegRun.RECORDING).order_by("pk"))


def latest(person: Person, kind: str) -> Analysis | None:
    return Analysis.objects.filter(person=person, kind=kind, state=Analysis.DONE).last()


class Analyst:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._turn = threading.Lock()
        self._work: tuple[subprocess.Popen[str], threading.Thread] | None = None

    @property
    def is_working(self) -> bool:
        return self._turn.locked()

    def start(self, kind: str, person: Person, runs: Sequence[EegRun], apart: bool, by: str) -> None:
        """With `apart` each movement is a command of its own. Raises InputError."""
        labels = [label for label in ATTEMPTS if any(label in run.markers for run in runs)]
        if not labels:
            raise InputError("There is no run with attempts at a movement to work from.")
        if not self._turn.acquire(blocking=False):
            raise InputError("The unit is still working on the last report or decoder. Try again soon.")
        try:
            analysis = Analysis.objects.create(person=person, kind=kind, by=by)
            out = output_of(self._folder, analysis)
            out.parent.mkdir(exist_ok=True)
            command = [sys.executable, "-P", "-m", "cograsp", "bci"]
            command += ["screen" if kind == Analysis.REPORT else "train", "--json", "--out", str(out)]
            command += [f"--event={label}={label if apart else ONE_COMMAND}" for label in labels]
            headers = [header_of(self._folder, run) for run in runs]
            process = subprocess.Popen(
                [*command, *(header.name for header in headers)],
                cwd=headers[0].parent,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                text=True,
            )
        except BaseException:
            self._turn.release()
            raise
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, process.pid, 19)
        self._work = process, threading.Thread(target=self._await, args=(process, analysis), daemon=True)
        self._work[1].start()

    def close(self) -> None:
        if self._work:
            self._work[0].terminate()
            self._work[1].join()

    def _await(self, process: "subprocess.Popen[str]", analysis: Analysis) -> None:
        try:
            printed, complaints = process.communicate()
            if process.returncode == 0:
                analysis.state, analysis.figures = Analysis.DONE, json.loads(printed)
            else:
                told = complaints.rpartition("Error: ")[2].strip() if process.returncode == 2 else ""
                analysis.state, analysis.error = Analysis.FAILED, told or "It broke off. Try again."
            analysis.save()
        finally:
            self._turn.release()
            connection.close()
