"""The flags that choose some usage, for every command that takes them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import wraps
from typing import Any

import click

from hookmeter.cli.client import Client
from hookmeter.cli.terminal import Failure, flag_of, say
from hookmeter.cli.zones import local_zone
from hookmeter.ledger.periods import find_zone
from hookmeter.ledger.typed import find_meant, read_edge

FILTERS = (
    *("model", "project", "branch", "session", "skill", "agent", "device", "user", "kind", "verification"),
    *("app", "mcp_server"),
)
LOOSE = ("project", "model", "device", "app")
HELP = {
    "model": "Only this model, or a family such as opus.",
    "project": "Only this project: its whole name, or the end of it.",
    "agent": "Only this type of subagent. For Codex or Gemini, see --app.",
    "app": "Only claude-code, codex or gemini-cli.",
    "mcp_server": "Only this MCP server.",
}
USAGE = "/api/v1/usage"
Command = Callable[..., None]


@dataclass(frozen=True)
class Chosen:
    """The flags as they were typed. It is false when they leave nothing out."""

    span: Mapping[str, str]  # `from` and `to`
    filters: Mapping[str, str]
    tz: str | None

    def __bool__(self) -> bool:
        return bool(self.span or self.filters)

    def query(self, client: Client) -> dict[str, str]:
        """The same in the API's exact terms. Call it once: it asks the server for names, and says which it took."""
        zone = self.tz or local_zone()
        if not zone:
            say("This machine's time zone has no name, so days are in UTC; --tz chooses another.", err=True)
        query = {"tz": zone or "UTC", **self.filters}
        now = datetime.now(find_zone(query["tz"]) or UTC)
        for end, typed in self.span.items():
            try:
                query[end] = read_edge(typed, now, is_end=end == "to").isoformat()
            except ValueError as error:
                raise Failure(f"{flag_of(end)}: {error}") from None
        return query | {name: self._exact(client, name) for name in LOOSE if self.filters.get(name)}

    def _exact(self, client: Client, dimension: str) -> str:
        """Among the names of all time, so that a word means the same whatever the span."""
        typed, user = self.filters[dimension], self.filters.get("user")
        known = [row[dimension] for row in client.get(USAGE, by=dimension, user=user)["rows"]]
        # The server may know it as a former name.
        if typed in known or client.get(USAGE, user=user, **{dimension: typed})["totals"]["total_tokens"]:
            return typed
        meant = find_meant(dimension, typed, known)
        if meant.is_ambiguous:
            raise Failure(f"--{dimension}: {typed!r} fits several, so give one of: {', '.join(meant.candidates)}.")
        if meant.names:
            say(f"--{dimension} {typed} is {', '.join(meant.names)}.", err=True)
        elif meant.candidates:
            say(f"--{dimension}: nothing fits {typed!r}. Try one of: {', '.join(meant.candidates)}.", err=True)
        return ",".join(meant.names) or typed


def filter_options(command: Command) -> Command:
    for name in reversed(FILTERS):
        command = click.option(f"--{name.replace('_', '-')}", help=HELP.get(name, f"Only this {name}."))(command)
    return command


def selection_options(command: Command) -> Command:
    """Adds --from, --to, --tz and the filters, and passes them to the command as `chosen`."""

    @click.option(
        "--from",
        "--since",
        "start",
        metavar="WHEN",
        help="The first day (2026-09-01, today, yesterday), a month (2026-09), the last days (7d), or an instant.",
    )
    @click.option(
        "--to", "--until", "end", metavar="WHEN", help="The last day or month, or an instant. 7d is seven days ago."
    )
    @click.option("--tz", metavar="ZONE", help="Where days begin, such as Europe/Paris.  [default: this machine's]")
    @filter_options
    @wraps(command)
    def run(start: str | None, end: str | None, tz: str | None, **others: Any) -> None:
        span = {name: typed for name, typed in (("from", start), ("to", end)) if typed}
        filters = {name: typed for name in FILTERS if (typed := others.pop(name)) is not None}
        command(chosen=Chosen(span, filters, tz), **others)

    return run
