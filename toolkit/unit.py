"""The control unit as the pages see it: the daemon, the amplifier, and the one activity at a time."""

import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..config.errors import InputError
from ..config.profile import Profile, load_profile
from ..controller.changeover import NOT_AT_REST
from ..controller.client import Borrower, DaemonUnreachable
from ..controller.runtime import Runtime
from . import profiles
from .activities.base import Activity
from .eeg.amplifier import Amplifier
from .eeg.analyses import Analyst
from .loan import NO_DAEMON, RETRY_S
from .models import Person, ProfileVersion
from .sitting import Sitting
from .watch import Watch


class Unit:
    def __init__(self, folder: Path, runtime: Runtime, open_amplifier: Callable[[], Amplifier]) -> None:
        self.folder, self.runtime, self.open_amplifier = folder, runtime, open_amplifier
        self.watch, self.analyst = Watch(runtime), Analyst(folder)
        self._client = Borrower(runtime.folder)
        self._sitting: Sitting | None = None
        self._turns = threading.Lock()  # at beginning a sitting or changing the profile; never for a stop
        self._handing_over: threading.Thread | None = None
        self._closing = threading.Event()
        self._stops = 0
        self.warned_of: Sitting | None = None  # the last that a resume has been checked against
        self.refusal = ""  # why the daemon would not take up the profile that was last saved

    @property
    def last_sitting(self) -> Sitting | None:
        return self._sitting

    @property
    def sitting(self) -> Sitting | None:
        sitting = self._sitting
        return None if sitting is None or sitting.is_over else sitting

    def stop(self) -> dict[str, Any]:
        """It touches no record and waits for no lock. Raises DaemonUnreachable."""
        self._stops += 1
        if sitting := self._sitting:
            sitting.break_off("The stop was pressed.")
        self.watch.note(status := self._client.stop())
        return status

    def resume(self) -> dict[str, Any]:
        """Raises InputError while the daemon has not taken up the saved profile: its own may be another's."""
        stops = self._stops
        if not self._turns.acquire(blocking=False):  # a resume that waited could undo a later stop
            raise InputError("The unit is busy. Resume again in a moment.")
        try:
            if not self.sitting and self._wears_an_earlier_profile():
                cause = self._client.wear()["refusal"] or "Resume again in a moment."
                raise InputError(f"The controller still runs the earlier profile. {cause}")
        finally:
            self._turns.release()
        if stops != self._stops:
            raise InputError("The stop was pressed meanwhile.")
        self.watch.note(status := self._client.resume())
        return status

    def status(self) -> dict[str, Any]:
        """Raises InputError."""
        try:
            return self._client.status()
        except DaemonUnreachable:
            raise InputError(NO_DAEMON) from None

    def profile_file(self) -> Path:
        """Raises InputError."""
        if (file := self.status()["profile_file"]) is None:
            raise InputError("The controller was not started by `cograsp run` on a profile's file.")
        return Path(file)

    def profile(self) -> Profile:
        return load_profile(self.profile_file())

    def profile_of(self, person: Person) -> Profile:
        """Raises InputError unless the unit's profile is this person's, since currents fit one arm only."""
        profile = self.profile()
        version = profiles.version_in_use(profile)
        if version is None or version.person != person:
            raise InputError("The unit is not set up for this person. An expert does that under Fitting.")
        return profile

    def begin(self, make: Callable[[], Activity], account_id: int, page: str) -> None:
        """Raises InputError."""
        with self._turns:
            self._make_way()
            self._sitting = Sitting(make(), self.runtime, account_id, page, self.watch.note)

    def use(self, version: ProfileVersion) -> None:
        """The daemon takes it up as soon as the hand is at rest. Raises InputError."""
        with self._turns:
            self._make_way()
            file = self.profile_file()
            old = profiles.version_in_use(load_profile(file))
            if old is None or old.person != version.person:  # the wrong arm may still be in the sleeve
                if self.status()["stimulating"]:
                    raise InputError(NOT_AT_REST)
                self.stop()
            profiles.put_into_use(version, file)
            if self._handing_over is None:
                self._handing_over = threading.Thread(target=self._hand_over, daemon=True)
                self._handing_over.start()

    def close(self) -> None:
        self._closing.set()
        if sitting := self._sitting:
            sitting.end()
        self.analyst.close()
        self.watch.close()

    def _wears_an_earlier_profile(self) -> bool:
        with suppress(InputError):  # without a file to read, the toolkit has saved none
            saved, running = self.profile(), profiles.running_profile(self.runtime)
            if running and not profiles.same_settings(saved, running):
                return self.status()["mode"] == "wearing" and profiles.version_in_use(saved) is not None
        return False

    def _make_way(self) -> None:
        if sitting := self.sitting:
            if sitting.is_attended:
                raise InputError(f"{sitting.activity.title} is going on. Finish that first.")
            sitting.end()

    def _hand_over(self) -> None:
        while True:
            with self._turns:
                busy = False
                if not self.sitting:  # which would take the profile up itself
                    with suppress(DaemonUnreachable):
                        self.watch.note(status := self._client.wear())
                        busy = status["refusal"] == NOT_AT_REST
                        self.refusal = "" if busy else status["refusal"]
                if not busy or self._closing.is_set():
                    self._handing_over = None
                    return
            self._closing.wait(RETRY_S)
