"""`cograsp run` with every device on its real driver, and the simulated world behind the emulators."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, closing, contextmanager, suppress

import msgspec
import pytest
import zmq
from device_rigs import bluez_with, repeating, wait_for

from cograsp.config.profile import load_profile
from cograsp.controller.client import Client, DaemonUnreachable
from cograsp.devices.readings import BciReading
from cograsp.sim.emulators.bluez import EmulatedTag
from cograsp.sim.emulators.p24 import P24Emulator, P24Firmware
from cograsp.sim.emulators.sensors import SerialSensors
from cograsp.sim.emulators.sleeve import SleeveEmulator
from cograsp.sim.scenario import Gesture, Think, parse_scenario
from cograsp.sim.world import World

LATENESS = ("stage_dead", "stimulator_lost", "stimulator_error", "stop_button_silent")


class Late(Exception):
    """The daemon stopped because something was late, as it must on a machine that is overloaded."""


class Lab:
    """The world, its emulators, and a daemon that knows them only as ports, a bus and a socket."""

    def __init__(self, stack, folder, monkeypatch, base):
        shipped = load_profile(base)
        tags = [thing.tag for thing in shipped.objects.values()]
        devices = SerialSensors.wiring(folder).model_dump(mode="json", exclude_none=True) | {
            "stimulator": {
                "driver": "p24" if base == "p24" else "sleeve",
                "port": str(folder / "stimulator"),
            },
            "tags": {"connect": tags[:2]},
            "bci": {"driver": "zmq", "endpoint": f"ipc://{folder}/bci"},
        }
        path = folder / "profile.json"
        path.write_text(json.dumps({"extends": base, "sleeve": {"fitted": True}, "devices": devices}))
        profile = load_profile(path)
        wearer = {"works": False, "forearm_variation": 0, "bci": {"false_per_min": 0}}
        self.world = World(parse_scenario({"wearer": wearer}), profile, seed=0, lag_s=0.1)
        self.firmware = P24Firmware(profile.devices.stimulator) if base == "p24" else self.world.sleeve
        emulator = (P24Emulator if base == "p24" else SleeveEmulator)(self.firmware, folder / "stimulator")
        self.stimulator = stack.enter_context(closing(emulator))
        self.serial = stack.enter_context(closing(SerialSensors(folder)))
        self.bluez = stack.enter_context(bluez_with(monkeypatch, [EmulatedTag(tag) for tag in tags]))
        self.bci = stack.enter_context(stack.enter_context(zmq.Context()).socket(zmq.PUB))
        self.bci.linger = 0
        self.bci.bind(devices["bci"]["endpoint"])
        self.bci_plugged, self._ticks = True, 0
        self.lock = stack.enter_context(repeating(self._tick, 0.0025))
        self.client = Client(folder / "run")
        command = [sys.executable, "-m", "cograsp", "run", path, "--runtime-dir", folder / "run"]
        self.daemon = stack.enter_context(subprocess.Popen(command))
        stack.callback(self.daemon.terminate)
        wait_for(self._is_ready, "the daemon", timeout_s=120)

    def _tick(self, now_s):
        self.stimulator.pump(now_s)
        self._ticks += 1
        if self._ticks % 4:
            return
        wireless = self.serial.send(self.world.step(now_s, None, self.firmware.output(now_s)))
        self.bluez.send(wireless)
        for reading in wireless:
            if isinstance(reading, BciReading) and self.bci_plugged:
                self.bci.send_json({"version": 1, **msgspec.to_builtins(reading)})

    def _is_ready(self):
        assert self.daemon.poll() is None
        with suppress(DaemonUnreachable):
            return self.client.status()["ready"]

    def do(self, action, *arguments):
        with self.lock:
            return action(*arguments)

    def plug(self, device, plugged):
        with self.lock:
            if device == "stimulator":
                self.firmware.plugged = plugged
            elif device == "bci":
                self.bci_plugged = plugged
            elif device != "bluetooth":
                self.serial.ports[device].plug(plugged)
        if device == "bluetooth":
            self.bluez.set_adapter(present=plugged)

    def is_silent(self):
        return not self.do(lambda: self.firmware.output(time.monotonic())).clusters

    def until(self, holds, latched=False):
        """The first status of which `holds` is true. No stop may come meanwhile, unless one is `latched`."""
        seen = {}

        def look():
            time.sleep(0.04)  # asking more often would load the supervisor
            seen.update(self.client.status())
            if holds(seen):
                return seen
            if not latched and seen["cause"] in LATENESS:
                raise Late(seen["messages"])
            assert latched or seen["cause"] is None, seen["messages"]

        return wait_for(look, lambda: f"a change from {seen | {'processes': '', 'topics': ''}}")

    def scene(self, play, *arguments):
        """Play it from rest; again from rest, a few times, if the machine could not keep time."""
        for attempts_left in reversed(range(4)):
            for device in ("stimulator", "controls", "elbow", "wrist", "bci"):
                self.plug(device, True)
            try:
                wait_for(lambda: not self.client.resume()["stopped"], "a resume")
                return play(self, *arguments)
            except Late:
                if not attempts_left:
                    raise
                self.bluez.set_adapter(present=True)


@contextmanager
def on_time():
    """Real devices never wait for the CPU. Where that is allowed, the emulators get it first too."""
    before = os.getpriority(os.PRIO_PROCESS, 0)
    with suppress(PermissionError):
        os.setpriority(os.PRIO_PROCESS, 0, -10)
    try:
        yield
    finally:
        os.setpriority(os.PRIO_PROCESS, 0, before)


@pytest.fixture
def lab(request, tmp_path_factory, monkeypatch):
    with on_time(), ExitStack() as stack:
        yield Lab(stack, tmp_path_factory.mktemp("lab"), monkeypatch, request.param)


def all_is_well(status):
    return all(topic["alive"] for name, topic in status["topics"].items() if name != "recorder") and not (
        set(status["soft_faults"]) - {"topic_slow"}
    )


def grasp(lab, cue):
    lab.do(lab.world.lift, False)
    lab.do(lab.world.reach, None)
    lab.until(lambda status: lab.world.at is None)
    lab.do(lab.world.reach, "cup")
    lab.until(lambda status: all_is_well(status) and status["object"] == "cup" and lab.world.at == "cup")
    lab.until(lambda status: status["state"] == "rest" and lab.world.grip.force_n < 0.2)
    grasps, commanded_s = lab.world.counts["grasps"], float("-inf")

    def holds(status):
        nonlocal commanded_s
        if status["state"] == "rest" and lab.world.time_s > commanded_s + 3:  # as a wearer would, try again
            commanded_s = lab.world.time_s
            lab.do(lab.world.happen, cue)
        return status["state"] == "holding" and lab.world.counts["grasps"] > grasps

    status = lab.until(holds)
    assert (status["grasp"], status["stimulating"]) == ("palmar", True)


def grasp_by_thought_lose_each_sensor_and_let_go(lab):
    grasp(lab, Think(at_s=0, kind="think", command="grasp"))
    before = lab.world.summary()
    lab.do(lab.world.lift, True)
    losses = {"elbow": "imus_lost", "wrist": "imus_lost", "bci": "bci_lost", "bluetooth": "tags_lost"}
    for device, fault in losses.items():
        lab.plug(device, False)
        assert lab.until(lambda status, fault=fault: fault in status["soft_faults"])["state"] == "holding"
        lab.plug(device, True)
        assert lab.until(all_is_well)["state"] == "holding"
    assert lab.world.grip.lifted
    lab.do(lab.world.lift, False)
    lab.do(lab.world.happen, Gesture(at_s=0, kind="flick", direction="back"))
    lab.until(lambda status: status["state"] == "rest" and lab.is_silent())
    assert lab.world.summary() == before | {"releases": before["releases"] + 1}


def lose_what_can_stop_it(lab, device, cause):
    flick = Gesture(at_s=0, kind="flick", direction="forward")
    grasp(lab, flick)
    lab.plug(device, False)
    assert lab.until(lambda status: status["cause"] == cause)["stopped"]
    wait_for(lab.is_silent)
    if device == "stimulator":
        assert lab.client.resume()["cause"]  # not while it is still away
    lab.plug(device, True)
    lab.until(lambda status: status["topics"]["button"]["alive"], latched=True)
    lab.do(lab.world.happen, flick)
    end_s = lab.world.time_s + 1.5  # time enough for the link to return and the flick to be heard

    def stays_silent(status):
        assert status["stopped"]
        assert lab.is_silent()
        return lab.world.time_s > end_s

    lab.until(stays_silent, latched=True)


@pytest.mark.parametrize("lab", ["joystick-eeg"], indirect=True)
def test_a_whole_grasp_and_the_loss_and_return_of_every_device(lab):
    lab.scene(grasp_by_thought_lose_each_sensor_and_let_go)
    lab.scene(lose_what_can_stop_it, "controls", "stop_button_silent")
    lab.scene(lose_what_can_stop_it, "stimulator", "stimulator_lost")
    lab.scene(grasp, Gesture(at_s=0, kind="flick", direction="forward"))
    lab.daemon.send_signal(signal.SIGTERM)
    assert lab.daemon.wait(30) == 0
    assert lab.is_silent()
    assert lab.world.summary()["limit_violations"] == 0


@pytest.mark.parametrize("lab", ["p24"], indirect=True)
def test_the_p24_grasps_and_stays_silent_after_a_loss_until_resume(lab):
    lab.scene(lose_what_can_stop_it, "stimulator", "stimulator_lost")
    lab.scene(grasp, Gesture(at_s=0, kind="flick", direction="forward"))
    assert {pulse.channel for pulse in lab.do(list, lab.firmware.pulses)} == {1, 4, 5, 6, 7}
    lab.daemon.send_signal(signal.SIGTERM)
    assert lab.daemon.wait(30) == 0
    wait_for(lambda: lab.firmware.level == 0, "the high voltage to go off")
