"""The data folder: opening it for Django, and bringing what it holds up to date."""

import fcntl
import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import django
from django.conf import settings
from django.core.management import call_command
from django.db import DatabaseError, connection
from django.db.migrations.loader import MigrationLoader

from ..config.errors import InputError
from ..web.server import Site
from .settings import DATABASE, settings_for


def folder_for(data: Path | None, demo: bool) -> Path:
    """It is made, closed to other users. The demo has one of its own inside, so that the two never mix."""
    default = Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share", "cograsp", "toolkit")
    folder = (data or default).absolute()
    os.umask(0o077)
    try:
        for each in (folder, folder / "demo")[: 1 + demo]:
            each.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be the data folder: {error.strerror}.") from error
    return folder / "demo" if demo else folder


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    with (folder / "lock").open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{folder}: a toolkit is already running on this folder.") from None
        yield


def open_records(folder: Path, site: Site, demo: bool) -> None:
    """Once in a process, and before the models are imported."""
    settings.configure(**settings_for(folder, site, demo))
    django.setup()
    migrate(folder)


def migrate(folder: Path) -> None:
    """Records from an older version are copied first. Those from a newer one are left alone."""
    try:
        loader = MigrationLoader(connection)
        applied, known = set(loader.applied_migrations or ()), set(loader.disk_migrations)
        if any(app in ("toolkit", "study") for app, _ in applied - known):
            raise InputError(f"{folder / DATABASE}: is from a newer cograsp. Install that version again.")
        if applied and known - applied:
            with closing(sqlite3.connect(folder / f"before-migration-{len(applied)}.sqlite3")) as copy:
                connection.connection.backup(copy)
        if known - applied:
            call_command("migrate", verbosity=0)
    except DatabaseError as error:
        raise InputError(
            f"{folder / DATABASE}: cannot be opened: {error}. Restore it from a backup."
        ) from error
