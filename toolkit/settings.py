"""Django's settings. They come from the command line and the data folder, never from the environment."""

from pathlib import Path
from typing import Any

from ..web.server import Site
from ..web.settings import common_settings, sqlite_at

DATABASE = "toolkit.sqlite3"


def settings_for(folder: Path, site: Site, demo: bool) -> dict[str, Any]:
    secure, cookie = site.tls_folder is not None, "cograsp_demo" if demo else "cograsp_toolkit"
    first = [f"{__package__}.access.keep_room_for_the_stop", f"{__package__}.pages.errors.Refusals"]
    common = common_settings(str(__package__), folder, site.names, secure, cookie, first)
    common["INSTALLED_APPS"].append(f"{__package__}.study")
    return common | {"DATABASES": {"default": sqlite_at(folder / DATABASE, timeout_s=3)}, "DEMO": demo}
