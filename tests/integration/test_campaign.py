"""A small seeded part of benchmarks/faults.py, and proof that its judge can fail."""

import faults_virtual
import pytest
from faults_virtual import Run, judge

from cograsp.controller import runner
from cograsp.controller.stages import gate

STATES = ("holding", "rest", "closing", "cued", "rotating")
RUNS = [Run(*fault, STATES[n % len(STATES)], n) for n, fault in enumerate(faults_virtual.FAULTS)][::3]


@pytest.mark.parametrize("run", [*RUNS, Run("pad", "peel", "holding", 0)], ids=lambda run: " ".join(run[:3]))
def test_no_promise_is_broken(run):
    assert [finding for finding in judge(run) if not finding.startswith("note:")] == []


def test_the_judge_fires_when_the_gate_checks_no_dose():
    run = Run("pattern", "drift", "holding", 1)
    assert judge(run) == []
    assert "limit broken: comfort" in judge(run, weakened=True)


def test_the_judge_fires_when_stale_input_is_believed(monkeypatch):
    patient = runner.TOPICS["joystick"]._replace(stale_s=9.0)
    monkeypatch.setattr(runner, "TOPICS", runner.TOPICS | {"joystick": patient})
    monkeypatch.setattr("cograsp.controller.stages.joystick.TOPICS", runner.TOPICS)
    monkeypatch.setattr("cograsp.controller.stages.encoder.GESTURE_S", 9.0)
    assert judge(Run("joystick", "stale", "rest", 1)) == ["a movement began on bad input"]


def test_the_judge_fires_when_the_gate_does_not_watch_the_supervisor(monkeypatch):
    monkeypatch.delitem(gate.WATCHED, "operator")
    assert "the output went on after a hard fault" in judge(Run("operator", "vanish", "holding", 1))
