"""Profiles with feedback."""

from cograsp.config.profile import parse_profile

EVERYTHING = ["countdown", "intention", "certainty", "tension", "grip_force"]


def tactile(pads=range(65, 71), **changes):
    row = [{"pad": pad, "felt_ma": 2.0, "strong_ma": 4.0} for pad in pads]
    return {"pads": row, "returns": [71, 72], "pad_area_cm2": 1.0, "comfort_ma": 5.0, **changes}


def with_touch(changes=None, **rest):
    return parse_profile({"feedback": {"tactile": tactile(**changes or {})}, **rest})
