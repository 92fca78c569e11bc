"""The toolkit's demo as the browser tests use it: the running unit, and a person at its pages."""

import re
import threading
import time
from contextlib import closing, suppress

import browsers
from playwright.sync_api import Error, expect
from toolkit_process import ToolkitProcess
from waiting import eventually

from cograsp.config.profile import load_profile
from cograsp.controller.bus import Subscriber
from cograsp.controller.client import Client, DaemonUnreachable
from cograsp.controller.faults import LATENESS
from cograsp.controller.runtime import Runtime
from cograsp.sim.launch import TRUTH, decode_truth


class Room:
    """The toolkit, with somebody who watches the simulated arm and resumes after a stop for lateness."""

    def __init__(self, data):
        self.toolkit = ToolkitProcess(data, "--demo")
        self.runtime = Runtime(self.toolkit.folder / "run")
        self.daemon = Client(self.runtime.folder)
        self.pad_ma, self.peak_ma, self.violations = {}, 0.0, 0
        self._ending = threading.Event()
        self._threads = [threading.Thread(target=work) for work in (self._watch, self._resume)]
        for thread in self._threads:
            thread.start()

    def profile(self):
        return load_profile(self.toolkit.folder / "profile.json")

    def close(self):
        self._ending.set()
        for thread in self._threads:
            thread.join()
        self.toolkit.close()

    def _watch(self):
        with closing(Subscriber(self.runtime, [TRUTH])) as eyes:
            while not self._ending.is_set():
                for truth in map(decode_truth, eyes.receive(0.1)):
                    self.pad_ma, self.peak_ma = truth.pad_ma, max([self.peak_ma, *truth.pad_ma.values()])
                    self.violations += truth.counts["limit_violations"]

    def _resume(self):
        while not self._ending.wait(0.5):
            with suppress(DaemonUnreachable):
                if self.daemon.status()["cause"] in LATENESS:
                    self.daemon.resume()


def button(page, name):
    return page.get_by_role("button", name=name, exact=isinstance(name, str))


def press(page, name):
    button(page, name).click()
    page.wait_for_load_state()


def shows(page, text):
    expect(page.get_by_text(text).locator("visible=true").first).to_be_visible()


def look(page, name):
    """What must hold of every page, and the stop in view."""
    expect(button(page, "STOP")).to_be_in_viewport(ratio=1)
    browsers.look(page, name)


def keep_pressing(page, name, until):
    """A stall pauses what a page started, as it must, and a person would then press again."""
    deadline_s = time.monotonic() + 90
    while not until():
        assert time.monotonic() < deadline_s, page.inner_text("body")
        with suppress(Error):  # it is not there, not enabled, or the page has just gone on
            button(page, re.compile(name)).and_(page.locator(":enabled")).first.click(timeout=500)
        page.wait_for_timeout(150)


def make_ready(room, page):
    """Stopping first puts the simulated wearer's hand down, so that there is no waiting for it."""
    room.daemon.stop()
    expect(page.locator("#headline")).to_have_text("Stopped")
    eventually(lambda: (status := room.daemon.status())["mode"] == "fitting" and status["ready"])
    keep_pressing(page, "^Resume$", lambda: page.locator("#hindrance").is_hidden())
