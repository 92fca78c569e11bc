from cograsp.controller.stages.latch import Latch


def test_the_first_cause_is_kept():
    latch = Latch()
    latch.trip(1.0, "stop_button", "left")
    latch.trip(2.0, "stop_command")
    assert (latch.cause, latch.detail, latch.since_s) == ("stop_button", "left", 1.0)


def test_only_a_later_resume_clears_it():
    latch = Latch()
    assert not latch.resume(0.5)
    latch.trip(1.0, "stop_button", "left")
    assert not latch.resume(0.5)
    assert not latch.resume(1.0)
    assert latch.cause
    assert latch.resume(1.001)
    assert (latch.cause, latch.detail) == ("", "")
