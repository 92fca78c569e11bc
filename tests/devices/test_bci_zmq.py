import json
import subprocess
import sys
import time
from contextlib import closing
from itertools import pairwise
from pathlib import Path

import pytest
import zmq
from device_rigs import read_until, repeating
from hypothesis import given, settings
from hypothesis import strategies as st

from cograsp.devices import bci_zmq
from cograsp.devices.bci_zmq import ZmqBci, decode
from cograsp.devices.readings import BciReading

GOOD = {"version": 1, "time_s": 3.0, "probabilities": {"rest": 0.75, "grasp": 0.25}}
FULL = GOOD | {
    "priors": {"rest": 0.5, "grasp": 0.5},
    "reliability": {"grasp": 0.7},
    "quality": 0.9,
    "tiredness": 0.1,
    "detected": ["grasp"],
}


@pytest.fixture
def publisher():
    with zmq.Context() as context, context.socket(zmq.PUB) as socket:
        socket.linger = 0
        yield socket, f"tcp://127.0.0.1:{socket.bind_to_random_port('tcp://127.0.0.1')}"


def test_every_field_is_passed_on():
    expected = BciReading(3.0, GOOD["probabilities"], FULL["priors"], {"grasp": 0.7}, 0.9, 0.1, ("grasp",))
    assert decode(json.dumps(FULL).encode()) == expected
    assert decode(json.dumps(GOOD).encode()) == BciReading(3.0, GOOD["probabilities"])
    assert decode(json.dumps(GOOD | {"detected": []}).encode()).detected == ()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 2}, "version"),
        ({"time_s": "now"}, "time_s"),
        ({"probabilites": {}}, "probabilites"),
        ({"probabilities": {"rest": float("nan"), "grasp": 0.5}}, "malformed"),
        ({"probabilities": {"rest": 75, "grasp": 25}}, "<= 1"),
        ({"probabilities": {"rest": 0.2, "grasp": 0.2}}, "add up to 1"),
        ({"probabilities": {"idle": 0.5, "grasp": 0.5}}, "no class is called 'rest'"),
        ({"probabilities": {"rest": 1}}, "must be 2-32"),
        ({"priors": {"rest": 1, "grasp": 0}}, "above 0"),
        ({"detected": ["open"]}, "'open' is not one of its commands"),
    ],
)
def test_a_bad_message_is_refused_with_its_cause(change, cause):
    with pytest.raises(ValueError, match=cause):
        decode(json.dumps(GOOD | change).encode())


@settings(derandomize=True, database=None, deadline=None, max_examples=300)
@given(st.integers(0, 200), st.binary(max_size=3), st.integers(0, 3))
def test_a_damaged_message_is_refused_or_still_sound(at, inserted, dropped):
    raw = json.dumps(FULL).encode()
    try:
        reading = decode(raw[:at] + inserted + raw[at + dropped :])
    except ValueError:
        return
    assert sum(reading.probabilities.values()) == pytest.approx(1)
    assert all(0 <= share <= 1 for share in (*reading.probabilities.values(), reading.quality))


def test_the_example_is_heard_and_heard_again_after_a_restart(tmp_path_factory):
    endpoint = f"ipc://{tmp_path_factory.mktemp('z')}/bci"
    example = Path(__file__).parents[2] / "examples/bci_zmq.py"
    with closing(ZmqBci(endpoint)) as sensor:
        for _ in range(2):
            started_s = time.monotonic()
            with subprocess.Popen([sys.executable, example, endpoint]) as bci:
                try:
                    readings = read_until(sensor, lambda got, t=started_s: got and got[-1].time_s > t + 0.05)
                finally:
                    bci.kill()
            assert readings[-1].probabilities == {"rest": 0.9, "grasp": 0.1}


def test_rubbish_and_an_oversized_message_are_survived(publisher, monkeypatch):
    monkeypatch.setattr(bci_zmq, "RECONNECT_S", 0.3)
    socket, endpoint = publisher
    with closing(ZmqBci(endpoint)) as sensor:
        with repeating(lambda _: socket.send_multipart([b"\x80\x04pickle", b"[" * 5000])):
            assert read_until(sensor, lambda _: "was refused" in sensor.problem) == []
        socket.send(bytes(1_000_000))
        with repeating(lambda now_s: socket.send_json(GOOD | {"time_s": now_s})):
            read_until(sensor, lambda readings: readings)
        assert sensor.problem == ""


def test_a_flood_is_thinned_and_what_queued_up_is_dropped(publisher):
    socket, endpoint = publisher

    def flood(_):
        for _ in range(20):
            socket.send_json(GOOD | {"time_s": time.monotonic()})

    with closing(ZmqBci(endpoint)) as sensor:
        with repeating(flood, 0.002):
            readings = read_until(sensor, lambda readings: len(readings) > 20)
        assert min(later.time_s - earlier.time_s for earlier, later in pairwise(readings)) >= 0.009
        for _ in range(3):
            socket.send_json(GOOD | {"time_s": time.monotonic()})
        time.sleep(0.7)  # the passing of time is what is tested: the reader is frozen
        assert sensor.read(0.05) == []


def test_thinning_keeps_a_detection(publisher):
    socket, endpoint = publisher

    def close_together(now_s):
        socket.send_json(GOOD | {"time_s": now_s - 0.001})
        socket.send_json(FULL | {"time_s": now_s})

    with closing(ZmqBci(endpoint)) as sensor, repeating(close_together, 0.03):
        readings = read_until(sensor, lambda readings: len(readings) >= 12)
    assert sum(reading.detected == ("grasp",) for reading in readings) >= 5
