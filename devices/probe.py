"""Finding out what is on a serial port.

Nothing here can cause a pulse: the only bytes that are ever written are the fixed questions below.
"""

import time
from collections.abc import Iterator, Sequence
from contextlib import closing
from typing import NamedTuple

from . import controls, p24_codec, sleeve_codec
from .imu_codecs import DECODERS
from .link import LineSettings, SerialLink
from .sleeve import interpret
from .stimulation import StimulatorStatus

ASK_PERIOD_S = 0.02
GLANCE_S = 0.35  # three samples of a WitMotion sensor at its slowest usual rate, 10 Hz
BAUDS = (115200, 9600, 921600, 460800, 230400, 57600, 38400, 19200, 4800)
NAMES = {
    "sleeve": "a sleeve stimulator",
    "p24": "a Hasomed P24",
    "controls": "a joystick and stop button",
    "witmotion": "a WitMotion IMU",
    "ximu3": "an x-IMU3",
}


class Answer(NamedTuple):
    name: str  # what the device calls itself
    status: StimulatorStatus


class _SleeveAnswers:
    line = sleeve_codec.LINE
    question = sleeve_codec.encode(sleeve_codec.HELLO, 0)

    def __init__(self) -> None:
        self._decoder = sleeve_codec.Decoder()

    def feed(self, data: bytes) -> Iterator[Answer]:
        for message in self._decoder.feed(data):
            status = sleeve_codec.unpack_status(message.body)
            if message.kind != sleeve_codec.HELLO | sleeve_codec.ANSWER:
                continue
            if message.version != sleeve_codec.VERSION or status is None:
                error = f"it speaks version {message.version} of the protocol, not {sleeve_codec.VERSION}"
                yield Answer("", StimulatorStatus(False, error=error))
            else:
                yield Answer(status.name, interpret(status))


class _P24Answers:
    line = p24_codec.LINE
    question = b"".join(
        p24_codec.encode(p24_codec.Packet(command, 0)) for command in (p24_codec.DEVICE_ID, p24_codec.STATUS)
    )

    def __init__(self) -> None:
        self._decoder = p24_codec.Decoder()
        self._name = ""

    def feed(self, data: bytes) -> Iterator[Answer]:
        for packet in self._decoder.feed(data):
            if packet.command == p24_codec.DEVICE_ID + 1:
                self._name = packet.data[1:].decode("ascii", "replace")
            elif packet.command == p24_codec.STATUS + 1:  # only a stimulator knows this one
                yield Answer(self._name, StimulatorStatus(True))


_STIMULATORS = {"sleeve": _SleeveAnswers, "p24": _P24Answers}
_STREAMS = {"controls": controls.Decoder, **DECODERS}


class Heard(NamedTuple):
    chunks: list[tuple[float, bytes]]  # with the time at which each came
    failure: Exception | None  # why the port was not open at the end


def _overhear(port: str, line: LineSettings, seconds: float, question: bytes = b"") -> Heard:
    chunks, asked_s, end_s = [], float("-inf"), time.monotonic() + seconds
    with closing(SerialLink(port, line)) as link:
        while not link.failure and (now_s := time.monotonic()) < end_s:
            if question and now_s - asked_s >= ASK_PERIOD_S:
                asked_s = now_s
                link.write(question, now_s)
            if data := link.read(now_s):
                chunks.append((now_s, data))
            time.sleep(0.002)
        return Heard(chunks, link.failure)


def ask_stimulator(
    port: str, driver: str, seconds: float
) -> tuple[list[tuple[float, Answer]], Exception | None]:
    """The answers of a stimulator with their times, and why its port would not open."""
    answers = _STIMULATORS[driver]()
    heard = _overhear(port, answers.line, seconds, answers.question)
    return [(time_s, each) for time_s, data in heard.chunks for each in answers.feed(data)], heard.failure


class Identity(NamedTuple):
    kind: str  # a key of NAMES, "noise" or "silence"
    baud: int = 0


def identify(port: str, bauds: Sequence[int] = BAUDS) -> Identity:
    """Which of the devices that we know is on `port`. One that talks by itself is never written to."""
    talks = False
    for baud in bauds:
        data = b"".join(chunk for _, chunk in _overhear(port, LineSettings(baud), GLANCE_S).chunks)
        for kind, decoder in _STREAMS.items():
            if len(decoder().feed(data)) >= 2:
                return Identity(kind, baud)
        talks |= bool(data)
        if not talks:  # at a wrong rate a device still makes noise
            break
    if talks:
        return Identity("noise")
    for kind in _STIMULATORS:
        if ask_stimulator(port, kind, GLANCE_S)[0]:
            return Identity(kind)
    return Identity("silence")
