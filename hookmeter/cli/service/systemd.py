"""The server as a systemd user unit."""

import os
import re
import shlex
from pathlib import Path

from hookmeter.cli.service.manager import Manager, Setup, attempt, cause_of, demand, options_in, write_private
from hookmeter.cli.terminal import Failure

NAME = "hookmeter.service"
SYSTEMCTL = ("systemctl", "--user")
UNIT = """\
# Written by `hookmeter service on`, which replaces it. The settings are in the EnvironmentFile.
[Unit]
Description=Hookmeter
StartLimitIntervalSec=0

[Service]
ExecStart={command}
EnvironmentFile={settings}
Restart=always
RestartSec=5
# The server stops its embedded database itself, after the last request.
KillMode=mixed
TimeoutStopSec=30

[Install]
WantedBy=default.target
"""


class Systemd(Manager):
    log = "journalctl --user -u hookmeter"

    def __init__(self) -> None:
        config = Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config").absolute()
        self.file = config / "systemd/user" / NAME
        # Apart from the unit, whose text systemd shows to whoever asks.
        self._settings = config / "hookmeter/service.env"

    def check(self) -> None:
        if (done := attempt(*SYSTEMCTL, "daemon-reload")).returncode:
            raise Failure(
                f"No systemd runs for this user ({cause_of(done)}): log in as the user, without su or sudo, "
                "or have this machine's own supervisor run `hookmeter serve`."
            )

    def saved(self) -> Setup:
        command = os.fsdecode(self.file.read_bytes()).partition("\nExecStart=")[2].partition("\n")[0]
        settings = shlex.split(os.fsdecode(self._settings.read_bytes()), True) if self._settings.exists() else []
        environment = dict(line.split("=", 1) for line in settings)
        return Setup(options_in(shlex.split(re.sub(r"([%$])\1", r"\1", command))), environment)

    def turn_on(self, setup: Setup) -> str:
        settings = "".join(f"{name}={_quoted(value)}\n" for name, value in setup.environment.items())
        program, *arguments = map(_quoted, setup.command)
        # systemd fills in % anywhere, and $ in a command's arguments.
        command = " ".join([program, *(argument.replace("$", "$$") for argument in arguments)]).replace("%", "%%")
        unit = UNIT.format(command=command, settings=str(self._settings).replace("%", "%%"))
        write_private(self._settings, os.fsencode(settings))
        write_private(self.file, os.fsencode(unit))
        self.file.chmod(0o644)
        demand(*SYSTEMCTL, "daemon-reload")
        demand(*SYSTEMCTL, "enable", NAME)
        demand(*SYSTEMCTL, "restart", NAME)
        if (done := attempt("loginctl", "--no-ask-password", "enable-linger")).returncode:
            return (
                f"It runs only while you are logged in ({cause_of(done)}): to keep it up after a logout or a reboot, "
                f"run `sudo loginctl enable-linger {os.getuid()}`."
            )
        return "It stays up when you log out, and starts with the machine."

    def turn_off(self) -> None:
        """Lingering stays on: the user's other units may rely on it."""
        demand(*SYSTEMCTL, "disable", "--now", NAME)
        self.file.unlink()
        self._settings.unlink(missing_ok=True)
        demand(*SYSTEMCTL, "daemon-reload")

    def is_running(self) -> bool:
        return attempt(*SYSTEMCTL, "is-active", NAME).returncode == 0


def _quoted(text: str) -> str:
    return '"' + re.sub(r'["\\]', r"\\\g<0>", text) + '"'
