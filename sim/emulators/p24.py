"""A Hasomed P24 in low-level mode, as its manual describes it. It was never compared with one."""

import struct
from collections import deque
from typing import NamedTuple

from ...config.devices import P24Wiring
from ...devices import p24_codec as codec
from ...devices.stimulation import SILENCE, Cluster, Frame
from .port import FirmwareOnPort

DEVICE_ID = b"EMULATED24"
SETTLE_S = 0.1  # pulses further apart than this are single twitches, not a train


class Pulse(NamedTuple):
    time_s: float
    channel: int
    points: tuple[codec.Point, ...]


class P24Firmware:
    """Pure. Set `bad_pads` and `plugged` to make things happen to it; unplugged, it has no power."""

    def __init__(self, wiring: P24Wiring) -> None:
        self.bad_pads: set[int] = set()
        self.plugged = True
        self.level = codec.IDLE
        self.pulses: deque[Pulse] = deque(maxlen=4096)  # the latest that were delivered
        self._wires = {wire.channel: wire for wire in wiring.channels}
        self._decoder = codec.Decoder()
        self._trains: dict[int, tuple[Pulse, float]] = {}  # each channel's last pulse and interval

    def output(self, now_s: float) -> Frame:
        """The trains of pulses that are under way, as the frame that would have the same effect."""
        clusters, rates_hz = [], []
        for channel, (pulse, interval_s) in self._trains.items():
            if now_s - pulse.time_s < min(2 * interval_s, SETTLE_S):
                wire, (width_us, current_ma) = self._wires[channel], pulse.points[0]
                clusters.append(Cluster((wire.pad,), (current_ma,), (wire.return_pad,), width_us))
                rates_hz.append(1 / interval_s)
        return Frame(tuple(clusters), max(rates_hz)) if clusters else SILENCE

    def receive(self, data: bytes, now_s: float) -> bytes:
        if not self.plugged:
            self.level = codec.IDLE
            return b""
        return b"".join(codec.encode(self._answer(packet, now_s)) for packet in self._decoder.feed(data))

    def _answer(self, packet: codec.Packet, now_s: float) -> codec.Packet:
        answer = bytes((codec.FINE,))
        match packet.command:
            case codec.DEVICE_ID:
                answer += DEVICE_ID
            case codec.STATUS:
                answer += bytes((self.level, codec.HIGH_VOLTAGE_ON if self.level else codec.HIGH_VOLTAGE_OFF))
            case codec.LOW_INIT | codec.LOW_STOP if self.level >= codec.MID_READY:
                answer = bytes((codec.NOT_INITIALISED,))
            case codec.LOW_INIT:
                self.level = codec.LOW_READY
            case codec.LOW_STOP | codec.MID_STOP:
                self.level = codec.IDLE
            case codec.LOW_PULSE:
                answer = self._fire(packet.data, now_s)
            case _:
                return codec.Packet(codec.UNKNOWN_COMMAND, packet.number, bytes((codec.NO_SUCH_COMMAND,)))
        return codec.Packet(packet.command + 1, packet.number, answer)

    def _fire(self, data: bytes, now_s: float) -> bytes:
        head = data[0] if data else 0
        connector, lead, count = head >> 4 & 1, head >> 5 & 3, (head & 15) + 1
        channel, result = 4 * connector + lead + 1, codec.FINE
        wire = self._wires.get(channel)
        if len(data) != 1 + 4 * count:
            result = codec.BAD_PARAMETER
        elif self.level != codec.LOW_READY:
            result = codec.NOT_INITIALISED
        elif wire is None or self.bad_pads & {wire.pad, wire.return_pad}:
            result = codec.ELECTRODE_ERROR
        elif head & 0x80:
            words = struct.unpack(f">{count}I", data[1:])
            points = tuple(codec.Point(word >> 20, ((word >> 10 & 1023) - 300) / 2) for word in words)
            pulse, last = Pulse(now_s, channel, points), self._trains.get(channel)
            interval_s = now_s - last[0].time_s if last else SETTLE_S
            self._trains[channel] = (pulse, min(max(interval_s, 1e-3), SETTLE_S))
            self.pulses.append(pulse)
        return bytes((result, connector << 4 | lead, 0))


class P24Emulator(FirmwareOnPort):
    """A `P24Firmware` on a pseudo-terminal that is linked at `path`."""
