"""`hookmeter delete`, `hookmeter rename` and `hookmeter retention`."""

import shlex
from collections.abc import Mapping
from typing import Any

import click

from hookmeter.cli.client import Client, connect
from hookmeter.cli.selection import USAGE, Chosen, selection_options
from hookmeter.cli.terminal import Failure, dollars, json_option, plural, print_json, print_records, say
from hookmeter.ledger.renames import DIMENSIONS
from hookmeter.ledger.typed import find_meant

RENAMES = "/api/v1/renames"
BESIDE_USAGE = {"sessions": "whole session", "events": "event", "transcripts": "archived transcript"}

yes_option = click.option("--yes", "-y", is_flag=True, help="Do not ask first.")


def confirm(question: str) -> None:
    try:
        agreed = click.confirm(f"{question} This cannot be undone.", err=True)
    except click.Abort:
        click.echo(err=True)
        raise Failure("No answer, so nothing was changed. A script gives --yes.") from None
    if not agreed:
        raise Failure("Nothing was changed.")


def describe_usage(figures: Mapping[str, Any]) -> str:
    unpriced = f" and {plural(figures['unpriced_tokens'], 'unpriced token')}" if figures["unpriced_tokens"] else ""
    tokens = plural(figures["total_tokens"], "token")
    return f"{plural(figures['calls'], 'call')}, {tokens}, {dollars(figures['cost_usd'])}{unpriced}"


@click.command()
@selection_options
@click.option("--call", metavar="ID", help="One call, or one entry.")
@click.option("--dry-run", is_flag=True, help="Only show what would go.")
@yes_option
@json_option
def delete(chosen: Chosen, call: str | None, dry_run: bool, yes: bool, as_json: bool) -> None:
    """Delete a part of the usage, for good.

    It takes what `report` shows with the same flags, so for an admin everyone's unless --user is given. Events and
    archived text go along, and none of it comes back when it is sent again.

    \b
      hookmeter delete --project secret
      hookmeter delete --device laptop --since 2026-09-01 --user ana
    """
    if not (call or chosen.span or any(typed for name, typed in chosen.filters.items() if name != "user")):
        raise click.UsageError("Say what to delete: --from, --to, --project, --session, --device or --call.")
    client = connect()
    query = chosen.query(client) | {"call": call}

    def send(trial: bool) -> Any:
        return client.request("DELETE", USAGE, params=query | {"dry_run": trial}).json()

    part = send(trial=dry_run or not yes)
    if part["rows"] and not (dry_run or yes):
        _print_part(part, err=as_json)
        confirm("Delete it?")
        part = send(trial=False)
    if as_json:
        print_json(part)
    else:
        _print_part(part)


def _print_part(part: Mapping[str, Any], err: bool = False) -> None:
    if not part["rows"]:
        say("No usage matches, so there is nothing to delete.", err)
    for row in part["rows"]:
        beside = [plural(row[name], noun) for name, noun in BESIDE_USAGE.items() if row[name]]
        beside += [f"{row['entries']:,} {'entry' if row['entries'] == 1 else 'entries'}"] * bool(row["entries"])
        verb, also = "Would delete" if part["dry_run"] else "Deleted", f", with {', '.join(beside)}" if beside else ""
        say(f"{verb} from {row['user']}: {describe_usage(row)}{also}.", err)


@click.command()
@click.argument("dimension", metavar="[project|device]", type=click.Choice(DIMENSIONS, False), required=False)
@click.argument("from_", metavar="OLD", required=False)
@click.argument("to", metavar="NEW", required=False)
@click.option("--user", help="Only this user's.  [default: your own; for an admin, the team's]")
@click.option("--forget", type=int, metavar="ID", help="Let new usage keep the name that it is reported under.")
@json_option
def rename(
    dimension: str | None, from_: str | None, to: str | None, user: str | None, forget: int, as_json: bool
) -> None:
    """Rename or merge a project or a device.

    It covers past and future usage, and budgets. With no names, it lists the renames made and likely merges.

    \b
      hookmeter rename project shop github.com/acme/shop
    """
    old, new = from_, to
    if (old and not new) or (forget is not None and dimension):
        raise click.UsageError("Give the old and the new name, or --forget alone.")
    client = connect()
    if forget is not None:
        client.request("DELETE", f"{RENAMES}/{forget}")
        say(f"Forgot rename {forget}. What it renamed stays so.")
    elif dimension and old and new:
        known = [row[dimension] for row in client.get(USAGE, by=dimension, user=user)["rows"]]
        old = _stored_name(client, dimension, old, user, known)
        done = client.post(RENAMES, {"dimension": dimension, "from": old, "to": new, "user": user}, repeatable=True)
        (print_json if as_json else _print_renamed)(done)
        # A merge cannot be taken apart again, so the new name is never guessed.
        others = find_meant("project", new, set(known) - {old}).names
        if others and done["to"] not in known:
            merge = _command({"dimension": dimension, "from": done["to"], "to": others[0], "user": user})
            say(f"{done['to']} is a new name. To merge it into {others[0]}:", err=True)
            say(f"  {merge}", err=True)
    else:
        _list_renames(client, dimension, user, as_json)


def _stored_name(client: Client, dimension: str, typed: str, user: str | None, known: list[str]) -> str:
    """A mistyped name would be renamed only in usage to come, and nothing would seem to happen."""
    former = [row["from"] for row in client.get(RENAMES, user=user)["rows"] if row["dimension"] == dimension]
    if typed in known or typed in former:
        return typed
    meant = find_meant("project", typed, known)
    if meant.names:
        return meant.names[0]
    choices = f" Try one of: {', '.join(meant.candidates)}." if meant.candidates else ""
    raise Failure(f"{'More than one' if meant.is_ambiguous else 'No'} {dimension} fits {typed!r}.{choices}")


def _print_renamed(done: Mapping[str, Any]) -> None:
    budgets = f", {plural(done['budgets'], 'budget')}" if done["budgets"] else ""
    say(f"Renamed {done['from']} to {done['to']} in {plural(done['calls'], 'call')}{budgets} and all usage to come.")
    if done["budgets_dropped"]:
        say(f"Dropped {plural(done['budgets_dropped'], 'budget')} of {done['from']}, as {done['to']} has its own.")


def _list_renames(client: Client, dimension: str | None, user: str | None, as_json: bool) -> None:
    made, likely = (
        [row for row in client.get(path, user=user)["rows"] if dimension in (None, row["dimension"])]
        for path in (RENAMES, f"{RENAMES}/suggestions")
    )
    if as_json:
        print_json({"renames": made, "suggestions": likely})
        return
    if made:
        columns = {"id": "ID", "dimension": "What", "from": "From", "to": "To", "user": "Whose", "created_at": "Made"}
        print_records([row | {"user": row["user"] or "the team's"} for row in made], columns)
    say("Likely merges:" if likely else "No merge to suggest.")
    for row in likely:
        say(f"  {_command(row)}  # {row['reason']}")


def _command(change: Mapping[str, Any]) -> str:
    names = [change["from"], change["to"]]
    options = ["--user", change["user"]] if change["user"] else []
    options += ["--"] * any(name.startswith("-") for name in names)
    return f"hookmeter rename {shlex.join([change['dimension'], *options, *names])}"


@click.command()
@click.argument("days", type=click.IntRange(0, 9999), required=False)
@yes_option
def retention(days: int | None, yes: bool) -> None:
    """Show or set for how many days your archived text is kept.

    The days count from a session's last activity, and 0 sets no limit of your own. Usage always stays.
    """
    client, path = connect(), "/api/v1/me/retention"
    if days and not yes:
        confirm(f"Delete your archived text that is older than {plural(days, 'day')}, now and from now on?")
    kept = client.get(path) if days is None else client.put(path, {"days": days or None})
    shortest = min(filter(None, kept.values()), default=None)
    span = f"for {plural(shortest, 'day')}" if shortest else "until you delete it"
    whose = ", by the server's setting" if shortest != kept["days"] else ""
    say(f"Your archived text is kept {span}{whose}.")
