"""The profile's `devices` section, and the shipped P24 profile."""

import json
import re
from pathlib import Path

import pytest

from cograsp.config.devices import Devices, normalise_tag
from cograsp.config.errors import InputError
from cograsp.config.jsonfile import validate
from cograsp.config.profile import load_profile, parse_profile
from cograsp.controller.supervisor import check_wiring
from cograsp.controller.virtual import VirtualController
from cograsp.devices.p24 import P24Stimulator
from cograsp.sim.emulators.p24 import P24Firmware
from cograsp.sim.emulators.port import MemoryLink
from cograsp.sim.scenario import parse_scenario
from cograsp.sim.world import World

UUID = "f7826da6-4fa2-4e98-8024-bc5b71e0893e"


def p24(*wires):
    channels = [dict(zip(("channel", "pad", "return_pad"), wire, strict=True)) for wire in wires]
    return {"stimulator": {"driver": "p24", "port": "a", "channels": channels}}


def imus(**wrist):
    return {
        "imus": {
            "elbow": {"driver": "ximu3", "port": "a"},
            "wrist": {"driver": "ximu3", "port": "b", **wrist},
        }
    }


@pytest.mark.parametrize(
    ("written", "normal"),
    [
        (f"iBeacon:{UUID.upper().replace('-', '')}:01:65535", f"ibeacon:{UUID}:1:65535"),
        ("Eddystone:0x00112233445566778899:0xAABBCCDDEEFF", "eddystone:00112233445566778899:aabbccddeeff"),
        (" address:aa-bb-cc-dd-ee-01 ", "address:AA:BB:CC:DD:EE:01"),
    ],
)
def test_a_tag_has_one_spelling(written, normal):
    assert normalise_tag(written) == normalise_tag(normal) == normal


@pytest.mark.parametrize(
    ("devices", "error"),
    [
        ({"tags": {"connect": [f"ibeacon:{UUID}:1:65536"]}}, r"\$.tags.connect\[0\]: .* is not a tag"),
        ({"tags": {"connect": ["AA:BB:CC:DD:EE:01"]}}, "is not a tag"),
        (p24((1, 1, 9), (1, 2, 10)), "Channel 1 is listed twice"),
        (p24((1, 1, 9), (2, 1, 10)), "Pad 1 is on two channels"),
        (p24((1, 1, 2), (2, 2, 10)), "Pad 2 is both a source and a return"),
        (p24((9, 1, 2)), "ceiling of 8"),
        ({"stimulator": {"driver": "sleve", "port": "a"}}, "Did you mean 'sleeve'"),
        (imus(port="a"), "imus.elbow and imus.wrist both name the port a"),
        (imus(baud=9600), "115200"),
        (imus(mounting={"axis": [0, 0, 1]}), "right angles"),
        ({"bci": {"driver": "zmq", "endpoint": "tcp://*:5555"}}, "tcp://HOST:PORT"),
        ({"bci": {"driver": "zmq", "endpoint": "tcp://localhost:99999"}}, "tcp://HOST:PORT"),
        ({"bci": {"driver": "lsl_eeg", "stream": "amp", "model": "model.json"}}, "relative path"),
    ],
)
def test_bad_wiring_is_refused_with_its_cause(devices, error):
    with pytest.raises(InputError, match=error):
        validate(Devices, devices, "test")


def test_the_profile_in_the_manual_is_ready_to_run_once_it_is_fitted():
    manual = (Path(__file__).parents[2] / "docs/devices.md").read_text()
    document = json.loads(re.search(r"```json\n(.*?)```", manual, re.DOTALL)[1])
    with pytest.raises(InputError, match="fitted"):
        check_wiring(parse_profile(document), "manual")
    check_wiring(parse_profile(document | {"sleeve": {"fitted": True}}), "manual")


def test_the_p24_profile_does_simulated_tasks_on_all_eight_channels_of_the_driver():
    profile, now_s = load_profile("p24"), 0.0
    daily = parse_scenario({"wearer": {"forearm_variation": 0, "bci": {"false_per_min": 0}}})
    three_grasps_and_a_turn = {name: daily.objects[name] for name in ("bottle", "fork", "pen")}
    world = World(daily.model_copy(update={"objects": three_grasps_and_a_turn}), profile, seed=0)
    firmware = P24Firmware(profile.devices.stimulator)
    driver = P24Stimulator(MemoryLink(firmware, lambda: now_s), profile.devices.stimulator)
    controller, channels = VirtualController(profile, driver), set()
    while world.counts["completed"] < 3 or len(channels) < 8:
        now_s += 0.01
        assert now_s < 200
        controller.tick(now_s, world.step(now_s, controller.latest.get("action"), firmware.output(now_s)))
        channels.update(firmware.pulses.pop().channel for _ in range(len(firmware.pulses)))
    assert not controller.latest["stop"].cause
    assert world.counts["completed"] >= world.counts["tasks"] - 1
    assert world.counts["drops"] == 0
