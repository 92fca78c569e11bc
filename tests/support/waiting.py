"""Waiting for a server or a page, without keeping it busy with questions."""

import time


def eventually(condition, seconds=60, pause_s=0.05):
    """What it returns, once that is true."""
    deadline_s = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline_s, f"waited in vain for {condition}"
        time.sleep(pause_s)
    return found
