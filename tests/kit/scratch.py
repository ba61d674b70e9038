"""A scratch home in which the real hook kit runs, for any test that needs one.

kit = Scratch(tmp_path).install(server.url, user.token)
kit.add_case(CASES / "counting/advisor")
kit.sync()
kit.hook("Stop", transcript)
kit.wait_until_idle()
"""

import gzip
import json
import os
import shutil
import signal
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self, TypeVar

import pytest

T = TypeVar("T")

CASES = Path(__file__).parents[1] / "cases"
RELEASED_KIT = Path(__file__).parent / "released/1.0.0.tar.gz"
SHELLS = [name for name in ("dash", "bash", "busybox") if shutil.which(name)]
# With busybox for a shell, these come from it too, as on Alpine.
BUSYBOX_TOOLS = (
    *("awk", "cat", "chmod", "cp", "cut", "date", "dd", "find", "grep", "gzip", "ln", "ls", "mkdir", "mktemp", "mv"),
    *("od", "readlink", "rm", "rmdir", "sed", "sleep", "sort", "stat", "tail", "tr", "uname", "wc", "xargs"),
)
NOWHERE = "http://127.0.0.1:1"
under_each_shell = pytest.mark.parametrize(
    "shell", [*SHELLS[:1], *(pytest.param(name, marks=pytest.mark.slow) for name in SHELLS[1:])]
)


def wait_for(condition: Callable[[], T], what: str = "the condition", seconds: float = 60) -> T:
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {seconds} s for {what}")
        time.sleep(0.02)
    return value


def files_in(folder: Path) -> dict[Path, bytes]:
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


class Scratch:
    """A home folder with a scrubbed environment, in which `sh` is the given shell."""

    def __init__(self, folder: Path, shell: str = "sh", home_name: str = "home") -> None:
        self.home = folder.resolve() / home_name
        self.kit = self.home / ".hookmeter"
        self.state = self.kit / "state"
        self.claude = self.home / ".claude"
        self.policy = folder.resolve() / "policy"
        self.tools = folder.resolve() / "tools"
        for path in (self.home, self.tools, folder / "tmp"):
            path.mkdir(parents=True, exist_ok=True)
        for name in ("sh", *(BUSYBOX_TOOLS if shell == "busybox" else ())):
            (self.tools / name).symlink_to(shutil.which(shell) or shell)
        self.env = {
            "HOME": str(self.home),
            "PATH": f"{self.tools}:{os.environ['PATH']}",
            "TMPDIR": str(folder.resolve() / "tmp"),
            "TZ": "UTC",
            "GIT_CONFIG_NOSYSTEM": "1",
            "HOOKMETER_PAUSE": "0",
            "HOOKMETER_POLICY_DIR": str(self.policy),
        }

    def run(
        self, *command: str | Path, stdin: str = "", cwd: Path | None = None, check: bool = True, **env: str
    ) -> subprocess.CompletedProcess[str]:
        done = subprocess.run(
            command,
            input=stdin,
            cwd=cwd or self.home,
            env=self.env | env,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=600,
        )
        assert not check or done.returncode == 0, f"{command} exited {done.returncode}: {done.stdout}{done.stderr}"
        return done

    def installer(self, url: str, token: str, *options: str, check: bool = False) -> subprocess.CompletedProcess[str]:
        """Runs the one-liner."""
        line = 'url=$1; shift; curl -fsS "$url/install.sh" | sh -s -- "$@"'
        return self.run("sh", "-c", line, "sh", url, *options, check=check, HOOKMETER_TOKEN=token)

    def install(self, url: str, token: str, *options: str) -> Self:
        self.installer(url, token, *options, check=True)
        return self

    def install_released(self, url: str, token: str, *options: str) -> Self:
        """Installs the kit of 1.0.0, by its own installer."""
        unpacked = Path(self.env["TMPDIR"])
        self.run("tar", "-xzf", RELEASED_KIT, cwd=unpacked)
        self.run("sh", unpacked / "hook_kit/libexec/install.sh", url, *options, HOOKMETER_TOKEN=token)
        return self

    def command(self, *arguments: str | Path, **options: Any) -> subprocess.CompletedProcess[str]:
        """Runs `hookmeter-kit`; the options are those of `run`."""
        return self.run("sh", self.kit / "bin/hookmeter-kit", *arguments, **options)

    def sync(self, *arguments: str, **options: Any) -> subprocess.CompletedProcess[str]:
        return self.command("sync", *arguments, **options)

    def settings(self) -> dict[str, Any]:
        return dict(json.loads((self.claude / "settings.json").read_text()))

    def add_settings(self, more: dict[str, Any]) -> None:
        (self.claude / "settings.json").write_text(json.dumps(self.settings() | more))

    def set_policy(self, managed: dict[str, Any]) -> None:
        self.policy.mkdir(exist_ok=True)
        (self.policy / "managed-settings.json").write_text(json.dumps(managed))

    def stand_in(self, tool: str, script: str) -> None:
        """Has the script run before the real tool, which it may also answer for."""
        (self.tools / tool).unlink(missing_ok=True)
        (self.tools / tool).write_text(f'#!/bin/sh\n{script}\nexec {shutil.which(tool)} "$@"\n')
        (self.tools / tool).chmod(0o755)

    def add_case(self, case: Path) -> None:
        """Copies the transcripts of a Claude folder into this home's."""
        for source in (case / "projects").rglob("*"):
            if source.is_file():
                self.write(source.relative_to(case / "projects"), source.read_bytes())

    def write(self, name: str | Path, content: bytes) -> Path:
        """Writes a file under `~/.claude/projects`."""
        path = self.claude / "projects" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
        return path

    def hook(self, event: str, transcript: Path, **fields: Any) -> subprocess.CompletedProcess[str]:
        """Fires an event as Claude Code does. The worker goes on after this returns."""
        common = {"session_id": transcript.stem, "transcript_path": str(transcript), "cwd": str(self.home)}
        return self.raw_hook(json.dumps(common | {"hook_event_name": event} | fields))

    def raw_hook(self, stdin: str, **env: str) -> subprocess.CompletedProcess[str]:
        return self.run("sh", self.kit / "libexec/hook.sh", stdin=stdin, **env)

    def git(self, repository: Path, *arguments: str | Path, **options: Any) -> subprocess.CompletedProcess[str]:
        identity = ("-c", "user.name=Test", "-c", "user.email=test@example.invalid")
        return self.run("git", *identity, *arguments, cwd=repository, **options)

    def repository(self, name: str, remote: str | None = None) -> Path:
        """A new git repository with no commit."""
        path = self.home / name
        self.git(self.home, "init", "-qb", "main", path)
        if remote:
            self.git(path, "remote", "add", "origin", remote)
        return path

    def point_at(self, url: str) -> None:
        config = self.kit / "config"
        others = [line for line in config.read_text().splitlines() if not line.startswith("url=")]
        config.write_text("\n".join([f"url={url}", *others, ""]))

    @contextmanager
    def server_at(self, url: str = NOWHERE) -> Iterator[None]:
        """For the while, the kit finds this in place of its server: by default, a closed port."""
        config = (self.kit / "config").read_text()
        self.point_at(url)
        try:
            yield
        finally:
            (self.kit / "config").write_text(config)

    def spooled(self) -> list[dict[str, Any]]:
        """The lines that wait in the spool, oldest batch first."""
        batches = sorted((self.state / "spool").iterdir(), key=lambda path: path.stat().st_mtime_ns)
        return [json.loads(line) for batch in batches for line in gzip.decompress(batch.read_bytes()).splitlines()]

    def redacted(self) -> list[dict[str, Any]]:
        """What the kit would send now, read from the spool after a sync with no server."""
        with self.server_at():
            self.sync(check=False)
        return self.spooled()

    def workers(self) -> dict[int, str]:
        """The command lines of this kit's live processes, by their ids."""
        listing = subprocess.run(["ps", "-Aww", "-o", "pid=,args="], capture_output=True, text=True, check=True).stdout
        rows = (row.strip().partition(" ") for row in listing.splitlines() if str(self.kit) in row)
        return {int(pid): command for pid, _, command in rows}

    def wait_until_idle(self) -> None:
        # A process has no command line for a moment while it becomes another, so one look is not enough.
        wait_for(lambda: not self.workers() and not self.workers(), "the kit's workers to end")

    def kill_workers(self) -> None:
        for pid in self.workers():
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
