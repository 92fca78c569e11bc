"""The sleeve's firmware, spoken to with bytes made from docs/sleeve-protocol.md and not by our codec."""

import re
import struct
import zlib
from pathlib import Path

import pytest

from cograsp.devices.stimulation import SILENCE, Cluster, Frame
from cograsp.sim.emulators.sleeve import SleeveFirmware, in_memory

HELLO, QUERY, PULSES = 1, 2, 3
DONE, NO_SESSION, OUT_OF_ORDER, EXPIRED, REFUSED, HALTED, UNKNOWN = range(7)
GRASP = Frame((Cluster((18, 19), (12.5, 4.48), (57, 58), 300),), 35.0)


def pulses(
    expires_us=100_000, rate=3500, width=300, sources=((18, 1250), (19, 448)), returns=(57, 58), count=1
):
    cluster = struct.pack("<HBB", width, len(sources), len(returns))
    cluster += b"".join(struct.pack("<BH", *source) for source in sources) + bytes(returns)
    return struct.pack("<IHB", expires_us, rate, count) + cluster * count


def ask(firmware, kind, sequence, body=b"", now_s=0.0, version=1):
    """The result, the flags and the bad pads' mask in the answer."""
    message = struct.pack("<BBH", version, kind, sequence) + body
    message += struct.pack("<I", zlib.crc32(message))
    wire = b"\xc0" + message.replace(b"\xdb", b"\xdb\xdd").replace(b"\xc0", b"\xdb\xdc") + b"\xc0"
    answer = firmware.receive(wire, now_s)[1:-1].replace(b"\xdb\xdc", b"\xc0").replace(b"\xdb\xdd", b"\xdb")
    assert answer[:4] == struct.pack("<BBH", 1, kind + 0x80, sequence)
    assert answer[-4:] == struct.pack("<I", zlib.crc32(answer[:-4]))
    return answer[4], answer[5], int.from_bytes(answer[11:20], "little")


@pytest.fixture
def firmware():
    firmware = SleeveFirmware()
    ask(firmware, HELLO, 65534)
    assert ask(firmware, PULSES, 65535, pulses()) == (DONE, 2, 0)
    assert firmware.output(0.0) == GRASP
    return firmware


def test_the_exchange_in_the_manual():
    manual = (Path(__file__).parents[3] / "docs/sleeve-protocol.md").read_text()
    hello, welcome, frame, done = map(
        bytes.fromhex, re.findall(r"^(?:host|device) +(C0.*C0)$", manual, re.MULTILINE)
    )
    firmware = SleeveFirmware()
    assert firmware.receive(hello, 2.0) == welcome
    assert firmware.receive(frame, 2.0100001) == done
    assert firmware.output(2.1) == GRASP


def test_a_frame_ends_by_itself_and_a_query_does_not_prolong_it(firmware):
    ask(firmware, QUERY, 0, now_s=0.09)
    assert firmware.output(0.0999) == GRASP
    assert firmware.output(0.1) == SILENCE


def test_no_expiry_time_gives_a_frame_more_than_100_ms(firmware):
    assert ask(firmware, PULSES, 0, pulses(expires_us=190_000))[0] == DONE
    assert firmware.output(0.1) == SILENCE


@pytest.mark.parametrize(
    ("body", "result"),
    [
        (pulses(expires_us=0), EXPIRED),
        (pulses(expires_us=200_001), EXPIRED),
        (pulses(rate=6001), REFUSED),
        (pulses(rate=0), REFUSED),
        (pulses(width=501), REFUSED),
        (pulses(sources=[(18, 5001)]), REFUSED),
        (pulses(sources=[(57, 100)]), REFUSED),
        (pulses(sources=[(0, 100)]), REFUSED),
        (pulses(sources=[(73, 100)]), REFUSED),
        (pulses(sources=[]), REFUSED),
        (pulses(returns=[]), REFUSED),
        (pulses(count=17), REFUSED),
        (pulses()[:-1], REFUSED),
        (pulses() + b"\1", REFUSED),
        (b"", REFUSED),
    ],
)
def test_a_frame_that_is_not_taken_ends_the_one_before(firmware, body, result):
    assert ask(firmware, PULSES, 0, body) == (result, 0, 0)
    assert firmware.output(0.0) == SILENCE


def test_the_limits_themselves_are_allowed(firmware):
    assert ask(firmware, PULSES, 0, pulses(rate=6000, width=500, sources=[(72, 5000)], count=16))[0] == DONE


def test_a_repeated_or_older_request_changes_nothing(firmware):
    ask(firmware, PULSES, 0, pulses(count=0))
    for sequence in (0, 65535):
        assert ask(firmware, PULSES, sequence, pulses()) == (OUT_OF_ORDER, 0, 0)


def test_nothing_pulses_before_a_hello_and_a_hello_or_a_foreign_request_silences(firmware):
    assert ask(SleeveFirmware(), PULSES, 1, pulses()) == (NO_SESSION, 0, 0)
    for kind, version, result in ((HELLO, 1, DONE), (9, 1, UNKNOWN), (QUERY, 2, UNKNOWN)):
        ask(firmware, HELLO, 0)
        ask(firmware, PULSES, 1, pulses())
        assert ask(firmware, kind, 2, version=version) == (result, 0, 0)


def test_a_halt_outlasts_its_cause_until_an_empty_frame(firmware):
    firmware.bad_pads.add(58)
    assert firmware.output(0.0) == SILENCE
    firmware.bad_pads.clear()
    ask(firmware, QUERY, 0)
    assert ask(firmware, PULSES, 1, pulses()) == (HALTED, 0, 1 << 57)
    assert ask(firmware, PULSES, 2, pulses(count=0)) == (DONE, 0, 1 << 57)
    assert ask(firmware, PULSES, 3, pulses()) == (DONE, 2, 0)


def test_a_hello_reports_an_old_halt_once(firmware):
    firmware.stop_pressed = True
    firmware.output(0.0)
    firmware.stop_pressed = False
    assert [ask(firmware, HELLO, 0), ask(firmware, HELLO, 1)] == [(DONE, 1, 0), (DONE, 0, 0)]


def test_no_frame_gets_past_a_stop_switch_that_is_held(firmware):
    firmware.stop_pressed = True
    assert ask(firmware, PULSES, 0, pulses(count=0)) == (DONE, 1, 0)
    assert ask(firmware, PULSES, 1, pulses()) == (HALTED, 1, 0)


def test_in_memory_is_linked_from_its_first_call():
    firmware = SleeveFirmware()
    driver = in_memory(firmware, lambda: 5.0)
    driver.send(GRASP, 5.0)
    assert driver.poll(5.0).linked
    assert firmware.output(5.0) == GRASP
