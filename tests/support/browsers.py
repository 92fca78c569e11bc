"""Real Chromium, for tests and benchmarks of the web applications."""

import os
import shutil
from contextlib import contextmanager
from importlib.resources import files
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

TABLET, PHONE = {"width": 1080, "height": 810}, {"width": 390, "height": 844}
PATIENCE_MS = 30_000
NO_CHROMIUM = "needs Chromium on the PATH (the Debian package chromium)"
_QUIET = ("--disable-gpu", "--disable-quic", "--disable-background-networking", "--mute-audio")


def chromium_path():
    return shutil.which("chromium") or shutil.which("chromium-browser")


@contextmanager
def chromium():
    """Playwright keeps an event loop running, so hold this for a module and not for the session."""
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium_path(), args=_QUIET)
        try:
            yield browser
        finally:
            browser.close()


def new_page(browser, address, complaints, **options):
    """In a context of its own. Script errors, refused content and requests elsewhere go to `complaints`."""
    context = browser.new_context(base_url=address, viewport=TABLET, **options)
    context.set_default_timeout(PATIENCE_MS)
    context.on("weberror", lambda error: complaints.append(str(error.error)))
    context.on("console", lambda line: "Security Policy" in line.text and complaints.append(line.text))
    own = (address, "data:")
    context.on("request", lambda request: request.url.startswith(own) or complaints.append(request.url))
    return context.new_page()


def serious_violations(page):
    """What axe-core, from its PyPI package, finds."""
    if not page.evaluate("'axe' in window"):
        page.evaluate((files("axe_playwright_python") / "axe.min.js").read_text(encoding="utf-8"))
    found = page.evaluate("axe.run({resultTypes: ['violations']})")["violations"]
    return [
        (each["id"], [node["target"] for node in each["nodes"][:3]])
        for each in found
        if each["impact"] in ("serious", "critical")
    ]


def small_targets(page, least_px=44):
    """The pads of the map are left out: eight must fit across a phone."""
    return page.evaluate(
        """least => [...document.querySelectorAll("a, button, input, textarea, summary")]
            .filter(each => each.getClientRects().length && !each.closest(".ring"))
            .filter(each => {
                const box = (each.closest("label") ?? each).getBoundingClientRect();
                return Math.min(box.width, box.height) < least - 0.5;
            }).map(each => each.outerHTML.slice(0, 80))""",
        least_px,
    )


def scrolls_sideways(page):
    return page.evaluate("document.documentElement.scrollWidth > innerWidth")


def photograph(page, name):
    if folder := os.environ.get("COGRASP_SCREENSHOTS"):
        page.evaluate("scrollTo(0, 0)")
        page.screenshot(path=Path(folder, f"{name}-{page.viewport_size['width']}.png"), full_page=True)


def look(page, name):
    """What must hold of every page."""
    for size in (PHONE, TABLET):
        page.set_viewport_size(size)
        photograph(page, name)
        assert (small := small_targets(page)) == [], f"{name} has small targets: {small}"
        assert scrolls_sideways(page) is False, f"{name} scrolls sideways"
    assert (violations := serious_violations(page)) == [], f"{name} fails axe: {violations}"
