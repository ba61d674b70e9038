"""The server as a launchd agent."""

import os
import plistlib
import time
from pathlib import Path

from hookmeter.cli.service.manager import Manager, Setup, attempt, cause_of, demand, options_in, write_private
from hookmeter.cli.terminal import Failure

LABEL = "hookmeter.server"
STOP_SECONDS = 15


class Launchd(Manager):
    def __init__(self) -> None:
        self.file = Path.home() / "Library/LaunchAgents" / f"{LABEL}.plist"
        self.log = str(Path.home() / "Library/Logs/hookmeter.log")
        self._domain = f"gui/{os.getuid()}"
        self._agent = f"{self._domain}/{LABEL}"

    def check(self) -> None:
        if (done := attempt("launchctl", "print", self._domain)).returncode:
            raise Failure(f"launchd has no session of this user ({cause_of(done)}): log in at the Mac's screen first.")

    def saved(self) -> Setup:
        agent = plistlib.loads(self.file.read_bytes())
        return Setup(options_in(agent["ProgramArguments"]), agent.get("EnvironmentVariables", {}))

    def turn_on(self, setup: Setup) -> str:
        agent = {
            "Label": LABEL,
            "ProgramArguments": setup.command,
            "EnvironmentVariables": setup.environment,
            "RunAtLoad": True,
            "KeepAlive": True,
            "ExitTimeOut": STOP_SECONDS,
            "StandardOutPath": self.log,
            "StandardErrorPath": self.log,
        }
        Path(self.log).parent.mkdir(parents=True, exist_ok=True)
        write_private(self.file, plistlib.dumps(agent))
        was_loaded = attempt("launchctl", "bootout", self._agent).returncode == 0
        demand("launchctl", "enable", self._agent)
        # bootout can return before the old server has ended, and bootstrap fails until it has.
        deadline = time.monotonic() + STOP_SECONDS * was_loaded
        while (done := attempt("launchctl", "bootstrap", self._domain, str(self.file))).returncode:
            if time.monotonic() >= deadline:
                raise Failure(f"launchd did not take {self.file} ({cause_of(done)}).")
            time.sleep(0.5)
        return "It starts whenever you log in, and stops when you log out."

    def turn_off(self) -> None:
        if self.is_running():
            demand("launchctl", "bootout", self._agent)
        else:
            attempt("launchctl", "bootout", self._agent)  # it may be loaded, and between two starts
        self.file.unlink()

    def is_running(self) -> bool:
        return "state = running" in attempt("launchctl", "print", self._agent).stdout
