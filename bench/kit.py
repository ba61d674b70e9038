"""Rows about the hook kit, installed by its own installer in a scratch home. They need Linux."""

import ctypes
import json
import os
import resource
import signal
import socket
import subprocess
import time
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from random import Random

import click

from bench.generate import TEXT, Session, Totals, write_transcript
from bench.measure import Result, check, medians, run
from bench.rig import Rig
from bench.server import totals_of

PR_SET_CHILD_SUBREAPER = 36
START = datetime(2026, 1, 5, tzinfo=UTC)
STOP_RACE_SECONDS = 0.15  # Claude Code writes its last message about this long after Stop
GREP_AND_JQ = """grep -rhF '"usage"' "$0" | jq -c '{timestamp, requestId, message: (.message | {id, model, usage})}'"""
# The simplest hook that reports usage. It keeps no cursor and no spool, so it resends some lines and can lose others.
TAIL_JQ_CURL = """cat >/dev/null; tail -n 20 "$TRANSCRIPT" |
jq -c 'select(.message.usage) | {type, timestamp, sessionId, requestId, message: (.message | {id, model, usage})}' |
curl -fsS -H "Authorization: Bearer $TOKEN" --data-binary @- "$URL/api/v1/transcripts" >/dev/null"""
TOOL_CALLS, SECONDS_APART = 20, 0.5


class Machine:
    """A new member's home with the kit installed and one session under way, among `others` that are over."""

    def __init__(self, rig: Rig, size: int = 0, others: int = 0) -> None:
        self.member = rig.server.new_member()
        self.environment = rig.environment(self.member) | {"HOOKMETER_POLICY_DIR": str(rig.new_folder())}
        run(["sh", "-c", 'curl -fsS "$HOOKMETER_URL/install.sh" | sh'], self.environment)
        del self.environment["HOOKMETER_URL"], self.environment["HOOKMETER_TOKEN"]
        self.home = Path(self.environment["HOME"])
        self.projects = self.home / ".claude/projects"
        self.window_end = int(time.time()) + 3600
        random = Random(2)
        self.sessions = [Session(random, START) for _ in range(1 + others)]
        self.transcript = self.projects / "project" / f"{self.sessions[0].id}.jsonl"
        self.write(size)
        for session in self.sessions[1:]:
            write_transcript(self.transcript.with_stem(session.id), 1, session)

    def write(self, size: int) -> None:
        write_transcript(self.transcript, size, self.sessions[0])

    def command(self, *arguments: str) -> float:
        return run([self.home / ".hookmeter/bin/hookmeter-kit", *arguments], self.environment)[0]

    def sync(self) -> float:
        return self.command("sync")

    def commands_of_a_tool_call(self) -> list[tuple[str, str]]:
        """What Claude Code runs around one tool call, as (event, command)."""
        settings = json.loads((self.home / ".claude/settings.json").read_text())
        hooks = [
            (event, hook["command"])
            for event in ("PreToolUse", "PostToolUse")
            for group in settings["hooks"].get(event, [])
            for hook in group["hooks"]
        ]
        return [*hooks, ("Status", settings["statusLine"]["command"])]

    def check(self) -> None:
        check("the kit", totals_of(self.member), sum((session.totals for session in self.sessions), Totals()))

    def fire(self, event: str, command: str | None = None) -> tuple[float, int]:
        """Runs a hook as Claude Code does. Gives the wait until its pipes close, and its workers' process group."""
        hooks = json.loads((self.home / ".claude/settings.json").read_text())["hooks"]
        arguments = ["/bin/sh", "-c", command or hooks[event][0]["hooks"][0]["command"]]
        session = self.sessions[0]
        fields: dict[str, object] = {"session_id": session.id, "transcript_path": str(self.transcript)}
        fields["cwd"] = session.cwd
        if event == "Status":
            # A subscriber's, whose window fills by a point every five calls.
            window = {"used_percentage": session.totals["calls"] // 5 % 100, "resets_at": self.window_end}
            fields |= {"rate_limits": {"five_hour": window}}
        else:
            fields |= {"hook_event_name": event, "tool_response": {"stdout": TEXT[:5000]}}
        text = json.dumps(fields).encode()
        # Detached workers then become this process's children, to be waited for and accounted.
        ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
        start, pipe = time.perf_counter(), subprocess.PIPE
        hook = subprocess.Popen(arguments, stdin=pipe, stdout=pipe, stderr=pipe, env=self.environment, process_group=0)
        hook.communicate(text)
        return time.perf_counter() - start, hook.pid


def reap(group: int) -> float:
    """Waits for every process of the group, and gives their CPU seconds."""
    seconds = 0.0
    with suppress(ChildProcessError):
        while True:
            usage = os.wait4(-group, 0)[2]
            seconds += usage.ru_utime + usage.ru_stime
    return seconds


def children_seconds() -> float:
    """The CPU seconds of every process that this one has waited for, and of those that they waited for."""
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def hook(rig: Rig) -> Iterator[Result]:
    machine = Machine(rig, rig.scaled(500e6))
    config = machine.home / ".hookmeter/config"
    settings = config.read_text()

    with socket.create_server(("127.0.0.1", 0)) as hanging:  # takes connections and never answers
        config.write_text(settings.replace(rig.server.url, f"http://127.0.0.1:{hanging.getsockname()[1]}"))
        ours, theirs = _waits(rig, machine, "PostToolUse")
    config.write_text(settings)
    machine.sync()
    machine.check()
    work = f"Claude Code's wait for a hook, with a {rig.scaled(500):,} MB transcript and the server hanging"
    yield Result(work, ours, "`sh -c true`", theirs, "at most", 5)


def guard(rig: Rig) -> Iterator[Result]:
    machine = Machine(rig, rig.scaled(1e6))
    machine.command("guard", "on")
    machine.member.post("/api/v1/entries", {"tokens": 1000, "cost_usd": 1})
    for when, amount in (("far from a budget", 1e6), ("when it stops a session", 0.01)):
        machine.member.put("/api/v1/budgets", {"period": "day", "amount_usd": amount, "action": "stop"})
        machine.sync()
        if (" 'stop' " in (machine.home / ".hookmeter/state/guard").read_text()) != (amount < 1):
            raise click.ClickException(f"The guard's cache is not that of a session {when}.")
        ours, theirs = _waits(rig, machine, "PreToolUse")
        yield Result(f"Claude Code's wait for the guard, {when}", ours, "`sh -c true`", theirs, "at most", 5)


def _waits(rig: Rig, machine: Machine, event: str) -> list[float]:
    """For the event's hook, and for one that does nothing."""

    def wait(command: str | None = None) -> float:
        seconds, group = machine.fire(event, command)
        time.sleep(0.1)
        with suppress(ProcessLookupError):
            os.killpg(group, signal.SIGKILL)
        reap(group)
        return seconds

    return medians(rig.runs * 10, wait, lambda: wait("true"))


def tail(rig: Rig) -> Iterator[Result]:
    crowded, lone = Machine(rig, rig.scaled(500e6), others=rig.scaled(5000)), Machine(rig, 1_000_000)
    for machine in (crowded, lone):
        machine.sync()
        machine.environment["HOOKMETER_PAUSE"] = "0"

    def cpu(machine: Machine) -> float:
        machine.write(20_000)
        seconds = reap(machine.fire("PostToolUse")[1])
        machine.check()
        return seconds

    ours, theirs = medians(rig.runs * 5, lambda: cpu(crowded), lambda: cpu(lone))
    work = f"Worker's CPU for a 20 KB tail of a {rig.scaled(500):,} MB transcript, among {rig.scaled(5000):,} files"
    yield Result(work, ours, "the same tail of a lone 1 MB one", theirs, "at most", 1.3)


def busy(rig: Rig) -> Iterator[Result]:
    ours, plain = Machine(rig, 1_000_000), Machine(rig)
    ours.sync()
    ours.member.put("/api/v1/budgets", {"period": "day", "amount_usd": 100_000, "action": "stop"})
    ours.command("statusline", "on")
    ours.command("guard", "on")
    plain.environment |= {"TRANSCRIPT": str(plain.transcript), "TOKEN": plain.member.token, "URL": plain.member.url}

    def cpu(machine: Machine, commands: list[tuple[str, str]]) -> float:
        before, groups = children_seconds(), []
        for _ in range(TOOL_CALLS):
            due = time.monotonic() + SECONDS_APART
            machine.write(1)
            groups += [machine.fire(event, command)[1] for event, command in commands]
            time.sleep(max(0, due - time.monotonic()))
        for group in groups:
            reap(group)
        seconds = children_seconds() - before
        machine.check()
        return seconds

    kit_seconds, plain_seconds = medians(
        min(rig.runs, 3),
        lambda: cpu(ours, ours.commands_of_a_tool_call()),
        lambda: cpu(plain, [("PostToolUse", TAIL_JQ_CURL)]),
    )
    work = f"All the kit's CPU for {TOOL_CALLS} tool calls half a second apart, with status line and guard"
    yield Result(work, kit_seconds, "a hook of `tail`, `jq` and `curl`", plain_seconds, "at most", 1)


def stop(rig: Rig) -> Iterator[Result]:
    machine = Machine(rig, 1_000_000)
    machine.sync()

    def until_shown() -> float:
        start = time.perf_counter()
        _, group = machine.fire("Stop")
        time.sleep(STOP_RACE_SECONDS)
        machine.write(1)
        while totals_of(machine.member)["calls"] < machine.sessions[0].totals["calls"]:
            if time.perf_counter() - start > 30:
                raise click.ClickException("The last call did not show within 30 seconds of Stop.")
            time.sleep(0.02)
        seconds = time.perf_counter() - start
        reap(group)
        machine.check()
        return seconds

    yield Result("From Stop to the call showing in the API", medians(rig.runs, until_shown)[0], target=2)


def sync(rig: Rig) -> Iterator[Result]:
    folder, expected = rig.history

    def by_kit() -> float:
        machine = Machine(rig)
        machine.environment["CLAUDE_CONFIG_DIR"] = str(folder)
        seconds = machine.sync()
        check("hookmeter-kit sync", totals_of(machine.member), expected)
        return seconds

    def by_grep_and_jq() -> float:
        seconds, output = run(["sh", "-c", GREP_AND_JQ, folder], rig.environment())
        calls = {json.loads(line)["requestId"] for line in output.splitlines()}
        check("grep and jq", {"calls": len(calls)}, {"calls": expected["calls"]})
        return seconds

    ours, theirs = medians(min(rig.runs, 3), by_kit, by_grep_and_jq)
    yield Result(f"`hookmeter-kit sync` of {rig.history_size}", ours, "`grep` piped to `jq`", theirs, "at most", 1.5)
