from cograsp.config.profile import load_profile, parse_profile
from cograsp.controller.calibration.comfort import FAINT_MA, Comfort
from cograsp.controller.calibration.result import with_caps
from cograsp.devices.stimulation import SILENCE, Cluster, Frame


def flow(comfort, from_s, to_s, currents_ma):
    frame = Frame((Cluster(tuple(currents_ma), tuple(currents_ma.values()), (57,), 300),), 35.0)
    for step in range(round(from_s * 50), round(to_s * 50)):
        comfort.note(step / 50, frame if currents_ma else SILENCE)


def test_pain_is_laid_on_the_pad_that_carries_more_than_ever_before():
    comfort = Comfort(load_profile(), {18: 20.0}, {})
    flow(comfort, 0, 1, {18: 18.0, 19: 10.0, 20: 2.0})
    assert comfort.blame(1.0) == {19: 8.0}
    assert (comfort.allowed_ma()[18], comfort.borne_ma()[18]) == (8.0, FAINT_MA)


def test_with_nothing_new_the_strongest_are_capped_even_after_a_silence():
    comfort = Comfort(load_profile(), {18: 20.0, 19: 20.0}, {})
    flow(comfort, 0, 1, {18: 20.0, 19: 5.0})
    flow(comfort, 1, 9, {})
    assert comfort.blame(9.0) == {18: 11.0}
    assert comfort.blame(9.1) == {}


def test_a_late_complaint_has_the_pad_before_tried_again():
    comfort = Comfort(load_profile(), {}, {})
    flow(comfort, 0, 0.5, {18: 15.0})
    flow(comfort, 0.5, 2.5, {35: 12.0})
    assert comfort.borne_ma()[17] == 15.0
    assert list(comfort.blame(2.5)) == [35]
    assert comfort.borne_ma()[17] == FAINT_MA


def test_a_cap_lowers_the_present_map_and_never_raises_a_limit():
    profile = parse_profile({"limits": {"pad_limits": [{"pads": [9, 10], "comfort_ma": 5}]}})
    capped = with_caps(profile, {18: 10.0, 9: 12.0})
    assert [capped.limits.comfort_of(pad) for pad in (9, 10, 18, 19)] == [5, 5, 10, 30]
    assert capped.sleeve.functions["finger_flexion"].sites[0].currents_ma == (12.2, 10.0)
