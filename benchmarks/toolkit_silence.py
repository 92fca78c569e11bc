"""From the loss of a training page, or its stop button, to the last pulse at the emulated stimulator."""

import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from statistics import median
from typing import Any

from playwright.sync_api import Page

from cograsp.sim.rig import Rig
from cograsp.web.clinical import CONDITIONS

PERSON = "/people/1/"
PLAN = {"Each contraction": "4", "Each rest": "4", "First number of rounds": "40", "Most rounds": "40"}


def begin_training(page: Page) -> None:
    def submit(name: str) -> None:
        page.get_by_role("button", name=name).click()
        page.wait_for_load_state()

    page.goto("/people/new/")
    page.get_by_label("Name").fill("Benchmark")
    submit("Save")
    page.goto(f"{PERSON}clinical/")
    for condition in CONDITIONS:
        page.locator(f"[name={condition}][value=no]").check()
    submit("Save")
    page.goto(f"{PERSON}fitting/")
    submit("It is already")
    page.goto(f"{PERSON}plan/")
    page.get_by_label("Finger extension").check()
    for label, text in PLAN.items():
        page.get_by_label(label).fill(text)
    submit("Set the plan")
    page.goto(f"{PERSON}training/strengthening/")
    for box in page.get_by_role("checkbox").all():
        box.check()
    submit("Continue")


def times_to_silence(page: Page, folder: Path, rounds: int) -> dict[str, Any]:
    """Each happens as a contraction of 4 s begins, so a shorter time is not the end of that."""
    debugger = page.context.new_cdp_session(page)
    debugger.send("Debugger.enable")
    ways: dict[str, tuple[Callable[[], object], Callable[[], object]]] = {
        "stop_key": (lambda: page.keyboard.press("Escape"), int),
        "link_lost": (lambda: page.context.set_offline(True), lambda: page.context.set_offline(False)),
        "page_frozen": (lambda: debugger.send("Debugger.pause"), lambda: debugger.send("Debugger.resume")),
        "page_left": (lambda: page.goto("about:blank"), page.go_back),
    }
    times_s: dict[str, list[float]] = {name: [] for name in ways}
    with closing(Rig(folder)) as rig:
        rig.start()
        begin_training(page)
        for name, (happen, mend) in [*ways.items()] * rounds:
            rig.rearm()
            page.locator("#toggle:enabled", has_not_text="Pause").click()
            rig.until(lambda: rig.silent_since_s is None)
            began_s = time.monotonic()
            happen()
            times_s[name].append(rig.until(lambda: rig.silent_since_s) - began_s)
            mend()
    return {name: {"median": median(each), "most": max(each)} for name, each in times_s.items()}
