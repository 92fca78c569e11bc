"""What the sensor drivers share: saying what is wrong, telling the time, and working in a thread."""

import logging
import queue
import threading
import time
from abc import ABC, abstractmethod
from contextlib import suppress
from typing import Protocol

from .readings import Reading, Sensor

CLOCK_DRIFT = 0.02  # the most that a sender's clock may lose; an Arduino's resonator is within 0.5 %
LOG_PERIOD_S = 5.0
MAX_WAITING = 1024  # readings
MAX_AGE_S = 0.5
RETRY_S = 0.5
CLOSE_S = 3.0

_log = logging.getLogger("cograsp.devices")


class Driver(Sensor, Protocol):
    @property
    def problem(self) -> str:
        """Why there are no readings and what to do about it, or "" if nothing is known to be wrong."""
        ...


class Trouble:
    """A driver's present problem. A new one is logged, but at most one every few seconds."""

    def __init__(self) -> None:
        self.text = ""
        self._logged = ""
        self._logged_s = float("-inf")

    def report(self, text: str) -> None:
        self.text = text
        if text != self._logged and time.monotonic() - self._logged_s > LOG_PERIOD_S:
            self._logged, self._logged_s = text, time.monotonic()
            _log.warning("%s", text)

    def clear(self) -> None:
        self.text = self._logged = ""


class SenderClock:
    """Puts a sender's time stamps on our clock, by the least delay with which they have arrived.

    Samples that lay in a buffer so keep their true age, and are refused when they are too old.
    """

    def __init__(self, max_step_s: float, max_age_s: float) -> None:
        self._max_step_s = max_step_s
        self._max_age_s = max_age_s
        self._previous_s = self._believed_s = self._heard_s = float("-inf")
        self._offset_s = float("inf")

    def convert(self, sent_s: float, now_s: float) -> float | None:
        """None for a stale sample, and for one that does not follow on from the one before it.

        That covers a repeated or damaged stamp, and the first after a gap or a restart.
        """
        step_s, self._previous_s = sent_s - self._previous_s, sent_s
        if not 0 < step_s <= self._max_step_s:
            return None
        if sent_s <= self._believed_s:  # its clock has started again
            self._offset_s = float("inf")
        self._offset_s = min(now_s - sent_s, self._offset_s + CLOCK_DRIFT * (now_s - self._heard_s))
        self._believed_s, self._heard_s = sent_s, now_s
        time_s = min(sent_s + self._offset_s, now_s)
        return time_s if now_s - time_s <= self._max_age_s else None


class ThreadedSensor(ABC):
    """A `Driver` for a library whose calls can block. `_session` is run again whenever it ends."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._trouble = Trouble()
        self._closing = threading.Event()
        self._waiting: queue.SimpleQueue[Reading] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)
        self._thread.start()

    @property
    def problem(self) -> str:
        return self._trouble.text

    def read(self, timeout_s: float) -> list[Reading]:
        try:
            readings = [self._waiting.get(timeout=max(timeout_s, 0))]
            while not self._waiting.empty() and len(readings) < MAX_WAITING:
                readings.append(self._waiting.get_nowait())
        except queue.Empty:
            return []
        oldest_s = time.monotonic() - MAX_AGE_S
        return [reading for reading in readings if reading.time_s >= oldest_s]

    def close(self) -> None:
        self._closing.set()
        self._thread.join(CLOSE_S)

    def _deliver(self, reading: Reading) -> None:
        if self._waiting.qsize() >= MAX_WAITING:  # nobody is reading, so the oldest goes
            with suppress(queue.Empty):
                self._waiting.get_nowait()
        self._waiting.put(reading)

    @abstractmethod
    def _session(self) -> None:
        """Find the device and `_deliver` its readings, until it is lost or `_closing` is set."""

    @abstractmethod
    def _explain(self, error: Exception) -> str:
        """The cause and the cure of what ended a session."""

    def _run(self) -> None:
        while not self._closing.is_set():
            try:
                self._session()
            except Exception as error:  # whatever a library raises, the sensor must come back
                self._trouble.report(self._explain(error))
            self._closing.wait(RETRY_S)
