"""The driver of the 64-pad sleeve stimulator."""

from . import sleeve_codec as codec
from .link import Link
from .stimulation import FRAME_LIFETIME_S, SILENCE, Frame, StimulatorStatus

LINK_TIMEOUT_S = 0.09  # under a frame's lifetime, so a loss is known before the output lapses
QUERY_PERIOD_S = 0.02
REOPEN_S = 2.0  # a port that opens and says nothing may be another one by now
CLOCK_DRIFT = 0.01  # the most that the device's clock may lose

_UNLINKED = StimulatorStatus(linked=False)
_HEALTHY = StimulatorStatus(linked=True)
_NO_PULSES = codec.pack_pattern(SILENCE)
_ERRORS = {
    codec.EXPIRED: "a frame reached the sleeve too late",
    codec.REFUSED: "the sleeve refused a frame as outside its limits",
}


class SleeveStimulator:
    """A `Stimulator`. Once a link is lost, it sends no pulse until it has been handed SILENCE."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._decoder = codec.Decoder()
        self._sequence = 0
        self._unanswered: dict[int, tuple[int, float]] = {}  # kind and time, by sequence number
        self._asked_s = self._answered_s = self._reopened_s = float("-inf")
        self._clock_offset_us = 0.0  # the device's clock less ours, never overestimated
        self._linked = False
        self._loss_unreported = False
        self._muted = False
        self._status = _HEALTHY
        self._error = ""  # stands until the next SILENCE
        self._error_unreported = False
        self._packed = (SILENCE, _NO_PULSES)

    def send(self, frame: Frame, now_s: float) -> None:
        if not self._linked:
            self._exchange(now_s)
        if not frame.clusters:
            self._muted = False
            if not self._error_unreported:
                self._error = ""
        elif frame != self._packed[0]:
            try:
                self._packed = (frame, codec.pack_pattern(frame))
            except ValueError as error:
                self._fail(f"a frame does not fit the sleeve protocol: {error}")
        if self._linked:
            pattern = self._packed[1] if frame.clusters and not (self._muted or self._error) else _NO_PULSES
            expires_us = int((now_s + FRAME_LIFETIME_S) * 1e6 + self._clock_offset_us)
            self._ask(codec.PULSES, now_s, codec.pack_pulses(expires_us, pattern))

    def poll(self, now_s: float) -> StimulatorStatus:
        self._exchange(now_s)
        if self._loss_unreported or not self._linked:
            self._loss_unreported = False
            return _UNLINKED
        status = self._status
        if self._error:
            self._error_unreported = False
            return StimulatorStatus(True, status.stop_pressed, status.bad_pads, self._error)
        return status

    def due_s(self, now_s: float) -> float:
        due_s = self._asked_s + QUERY_PERIOD_S
        if self._linked:
            due_s = min(due_s, self._answered_s + LINK_TIMEOUT_S)
        return max(due_s, now_s)

    def close(self) -> None:
        if self._linked:
            self._ask(codec.PULSES, self._asked_s, codec.pack_pulses(0, _NO_PULSES))
            self._linked = False
        self._link.close()

    def _exchange(self, now_s: float) -> None:
        if now_s >= self._asked_s + QUERY_PERIOD_S:
            self._ask(codec.QUERY if self._linked else codec.HELLO, now_s)
        if data := self._link.read(now_s):
            self._take(self._decoder.feed(data), now_s)
        if self._linked and now_s >= self._answered_s + LINK_TIMEOUT_S:
            self._lose()
        elif not self._linked and now_s >= max(self._answered_s, self._reopened_s) + REOPEN_S:
            if self._reopened_s > float("-inf"):
                self._link.close()
            self._reopened_s = now_s

    def _ask(self, kind: int, now_s: float, body: bytes = b"") -> None:
        self._sequence = (self._sequence + 1) & 0xFFFF
        self._unanswered.pop((self._sequence - 256) & 0xFFFF, None)
        self._unanswered[self._sequence] = (kind, now_s)
        self._asked_s = now_s
        self._link.write(codec.encode(kind, self._sequence, body), now_s)

    def _take(self, messages: list[codec.Message], now_s: float) -> None:
        """Note the answers. Of several, the first with a fault is the one that gets reported."""
        fault_seen = False
        for message in messages:
            kind, asked_s = self._unanswered.pop(message.sequence, (0, float("-inf")))
            status = codec.unpack_status(message.body)
            if (
                status is None
                or message.version != codec.VERSION
                or message.kind != kind | codec.ANSWER
                or now_s - asked_s > FRAME_LIFETIME_S
            ):
                continue
            if status.result in (codec.NO_SESSION, codec.UNKNOWN):
                self._lose()
            elif self._linked or kind == codec.HELLO:
                self._track_clock(status.clock_us, now_s)
                self._linked, self._answered_s = True, now_s
                if status.result in _ERRORS:
                    self._fail(_ERRORS[status.result])
                if not fault_seen:
                    self._status = _interpret(status)
                    fault_seen = self._status is not _HEALTHY

    def _track_clock(self, clock_us: int, now_s: float) -> None:
        """An answer was stamped before it was read, so each one bounds the offset from below."""
        if not self._linked:
            self._clock_offset_us = clock_us - now_s * 1e6
            return
        self._clock_offset_us -= CLOCK_DRIFT * (now_s - self._answered_s) * 1e6
        ahead_us = codec.difference(clock_us, int(now_s * 1e6 + self._clock_offset_us) + 1, 32)
        self._clock_offset_us += max(ahead_us, 0)

    def _fail(self, error: str) -> None:
        if not self._error:
            self._error, self._error_unreported = error, True

    def _lose(self) -> None:
        if self._linked:
            self._linked = False
            self._loss_unreported = self._muted = True
            self._asked_s = float("-inf")
            self._unanswered.clear()
            self._link.discard()


def _interpret(status: codec.Status) -> StimulatorStatus:
    stop_pressed = bool(status.flags & codec.STOP)
    if not (stop_pressed or status.bad_pads or status.fault):
        return _HEALTHY
    cause = codec.FAULTS.get(status.fault, f"fault {status.fault}")
    error = f"the sleeve reports: {cause}" if status.fault else ""
    return StimulatorStatus(True, stop_pressed, status.bad_pads, error)
