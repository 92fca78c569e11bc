"""The driver of the Hasomed P24, in low-level mode: one command for each pulse.

In mid-level mode the device would go on by itself for 2 s after the controller had died.
"""

from typing import NamedTuple

from ..config.devices import P24Wiring
from . import p24_codec as codec
from .interlock import HEALTHY, LINK_TIMEOUT_S, QUERY_PERIOD_S, UNLINKED, Interlock
from .link import Link
from .stimulation import FRAME_LIFETIME_S, Frame, StimulatorStatus

INTERPHASE_US = 100
HANDSHAKE_TIMEOUT_S = 0.5  # for each step; the manual does not say how long the high voltage takes
ANSWER_POLL_S = 0.004  # while a round of pulses is unanswered


class _Request(NamedTuple):
    command: int
    asked_s: float
    channel: int  # 0 unless it is a pulse


class P24Stimulator:
    """A `Stimulator`. `poll` fires the pulses, so it must be called by `due_s`."""

    def __init__(self, link: Link, wiring: P24Wiring) -> None:
        self._link = link
        self._wiring = wiring
        self._leads = {wire.channel: tuple(sorted((wire.pad, wire.return_pad))) for wire in wiring.channels}
        self._decoder = codec.Decoder()
        self._interlock = Interlock()
        self._linked = False
        self._number = 0
        self._unanswered: dict[int, _Request] = {}
        self._asked_s = self._answered_s = self._polled_s = float("-inf")
        self._fired_s = self._pulsed_s = float("-inf")  # when the last round went, and was answered
        self._pulses: dict[int, bytes] = {}  # by channel
        self._period_s = self._expires_s = 0.0

    def send(self, frame: Frame, now_s: float) -> None:
        frame = self._interlock.admit(frame, self._linked)
        try:
            self._pulses = plan_pulses(frame, self._wiring)
        except ValueError as error:
            self._trip(StimulatorStatus(True, error=f"the P24 cannot deliver a frame: {error}"))
        if self._pulses:
            self._period_s, self._expires_s = 1 / frame.rate_hz, now_s + FRAME_LIFETIME_S

    def poll(self, now_s: float) -> StimulatorStatus:
        self._polled_s = now_s
        for packet in self._decoder.feed(self._link.read(now_s)):
            self._take(packet, now_s)
        if self._linked and now_s >= self._lost_s():
            self._lose()
        if not self._linked:
            if now_s >= self._asked_s + HANDSHAKE_TIMEOUT_S:
                self._unanswered.clear()
                self._ask(codec.DEVICE_ID, now_s)
            return self._interlock.report(UNLINKED)
        if self._pulses and self._round_s() <= now_s < self._expires_s and not self._pulses_in_flight():
            self._fired_s = now_s
            for channel, data in self._pulses.items():
                self._ask(codec.LOW_PULSE, now_s, data, channel)
        elif now_s >= self._asked_s + QUERY_PERIOD_S:
            self._ask(codec.STATUS, now_s)
        return self._interlock.report(HEALTHY)

    def due_s(self, now_s: float) -> float:
        if not self._linked:
            return max(self._polled_s + QUERY_PERIOD_S, now_s)
        due_s = min(self._asked_s + QUERY_PERIOD_S, self._lost_s())
        if self._pulses and max(self._round_s(), now_s) < self._expires_s:
            # Answers are read soon after a round, so that they do not hold up the next.
            waiting = self._pulses_in_flight()
            due_s = min(due_s, self._polled_s + ANSWER_POLL_S if waiting else self._round_s())
        return max(due_s, now_s)

    def close(self) -> None:
        self._pulses = {}
        if self._linked or any(request.command == codec.LOW_INIT for request in self._unanswered.values()):
            self._ask(codec.LOW_STOP, self._asked_s)
        self._linked = False
        self._link.close()

    def _round_s(self) -> float:
        """When the next round may go: never early to catch up, nor straight after one that was held up."""
        return max(self._fired_s + self._period_s, self._pulsed_s + self._period_s / 3)

    def _pulses_in_flight(self) -> list[float]:
        return [request.asked_s for request in self._unanswered.values() if request.channel]

    def _lost_s(self) -> float:
        """A pulse that is never answered may have met a loose electrode, so it counts as a loss too."""
        return min([self._answered_s, *self._pulses_in_flight()]) + LINK_TIMEOUT_S

    def _ask(self, command: int, now_s: float, data: bytes = b"", channel: int = 0) -> None:
        self._number = (self._number + 1) % codec.NUMBERS
        self._unanswered[self._number] = _Request(command, now_s, channel)
        self._asked_s = now_s
        self._link.write(codec.encode(codec.Packet(command, self._number, data)), now_s)

    def _take(self, packet: codec.Packet, now_s: float) -> None:
        if not packet.data:
            return
        result, request = packet.data[0], self._unanswered.get(packet.number)
        if packet.command in (codec.GENERAL_ERROR, codec.UNKNOWN_COMMAND):
            if self._linked:
                self._trip(StimulatorStatus(True, error=f"the P24 reports {codec.describe(result)}"))
            return
        if request is None or packet.command != request.command + 1:
            return
        del self._unanswered[packet.number]
        if not self._linked:
            if result == codec.FINE:
                self._shake_hands(request.command, packet.data, now_s)
        elif now_s - request.asked_s <= FRAME_LIFETIME_S:
            self._answered_s = now_s
            self._judge(request, packet.data, now_s)
        elif request.channel:
            self._lose()

    def _shake_hands(self, command: int, data: bytes, now_s: float) -> None:
        """Identity, then status, and then whatever leads from that status to low-level mode."""
        if command != codec.STATUS:
            self._ask(codec.STATUS, now_s)
        elif _is_ready(data):
            self._linked, self._answered_s = True, now_s
        elif data[1:2] == bytes((codec.IDLE,)):
            self._ask(codec.LOW_INIT, now_s, b"\0")  # 150 V, no measurement
        else:
            self._ask(codec.LOW_STOP if data[1:2] == bytes((codec.LOW_READY,)) else codec.MID_STOP, now_s)

    def _judge(self, request: _Request, data: bytes, now_s: float) -> None:
        result = data[0]
        if not request.channel:
            if not _is_ready(data):  # it has restarted, as it does on a weak USB port
                self._lose()
            return
        self._pulsed_s = now_s
        if result == codec.ELECTRODE_ERROR:  # it cannot tell which of the two is off
            self._trip(StimulatorStatus(True, bad_pads=self._leads[request.channel]))
        elif result == codec.NOT_INITIALISED:
            self._lose()
        elif result != codec.FINE:
            error = f"the P24 reports {codec.describe(result)} on channel {request.channel}"
            self._trip(StimulatorStatus(True, error=error))

    def _trip(self, fault: StimulatorStatus) -> None:
        self._pulses = {}
        self._interlock.trip(fault)

    def _lose(self) -> None:
        self._trip(UNLINKED)
        self._linked, self._asked_s = False, float("-inf")
        self._unanswered.clear()
        self._link.discard()


def _is_ready(status: bytes) -> bool:
    return status[:2] == bytes((codec.FINE, codec.LOW_READY))


def plan_pulses(frame: Frame, wiring: P24Wiring) -> dict[int, bytes]:
    """The data of each channel's pulse, with currents rounded down to the device's steps.

    Raises ValueError if the wiring or the device cannot deliver `frame`.
    """
    pulses: dict[int, bytes] = {}
    busy_us = 0
    for cluster in frame.clusters:
        width_us = cluster.pulse_width_us
        if width_us < codec.MIN_WIDTH_US:
            raise ValueError(f"{width_us} µs is shorter than {codec.MIN_WIDTH_US}")
        for pad, wanted_ma in zip(cluster.pads, cluster.currents_ma, strict=True):
            channel = wiring.channel_between(pad, cluster.returns)
            if channel in pulses:
                raise ValueError(f"pad {pad} is in two clusters")
            if not wanted_ma >= 0:
                raise ValueError(f"{wanted_ma} mA on pad {pad} is not a current")
            current_ma = wanted_ma // codec.STEP_MA * codec.STEP_MA
            shape = (width_us, current_ma), (INTERPHASE_US, 0.0), (width_us, -current_ma)
            data = codec.pack_pulse(channel, [codec.Point(*point) for point in shape])
            # No current is not a pulse, and the device could take it for an electrode error.
            pulses[channel] = data if current_ma else b""
            busy_us += 2 * width_us + INTERPHASE_US
    if frame.clusters and not 0 < frame.rate_hz * busy_us <= 1e6:
        raise ValueError(f"{busy_us} µs of pulses cannot be repeated at {frame.rate_hz:g} Hz")
    return {channel: data for channel, data in pulses.items() if data}
