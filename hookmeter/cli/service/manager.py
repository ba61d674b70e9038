"""What systemd and launchd have in common, as far as keeping one server up goes."""

import subprocess
import sys
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from pathlib import Path

from hookmeter.cli.terminal import Failure
from hookmeter.store.backup import new_file

# -P keeps a checkout in the working folder from standing in for the installed package.
SERVE = (sys.executable, "-P", "-m", "hookmeter", "serve")


@dataclass(frozen=True)
class Setup:
    """How the server is started."""

    options: dict[str, str] = field(default_factory=dict)
    environment: dict[str, str] = field(default_factory=dict)

    @property
    def command(self) -> list[str]:
        return [*SERVE, *(part for option in self.options.items() for part in option)]


class Manager(ABC):
    file: Path  # is there while the service is on
    log: str  # where the server's log is read

    @abstractmethod
    def check(self) -> None:
        """Fails if this user has no such manager."""

    @abstractmethod
    def saved(self) -> Setup: ...

    @abstractmethod
    def turn_on(self, setup: Setup) -> str:
        """Starts the server, or starts it again, and says for how long it will stay up."""

    @abstractmethod
    def turn_off(self) -> None: ...

    @abstractmethod
    def is_running(self) -> bool: ...


def options_in(command: list[str]) -> dict[str, str]:
    rest = command[command.index("serve") + 1 :]
    return dict(zip(rest[::2], rest[1::2], strict=True))


def attempt(*command: str) -> "subprocess.CompletedProcess[str]":
    try:
        return subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace")
    except OSError as error:
        return subprocess.CompletedProcess(command, 127, "", f"{command[0]}: {error.strerror}")


def cause_of(done: "subprocess.CompletedProcess[str]") -> str:
    return " ".join((done.stderr or done.stdout).split()).rstrip(".") or f"status {done.returncode}"


def demand(*command: str) -> None:
    if (done := attempt(*command)).returncode:
        raise Failure(f"`{' '.join(command)}` failed ({cause_of(done)}).")


def write_private(file: Path, content: bytes) -> None:
    """The settings may hold a database's password."""
    file.parent.mkdir(parents=True, exist_ok=True)
    with new_file(file) as output:
        output.write(content)
