"""`hookmeter users`."""

from urllib.parse import quote

import click

from hookmeter.cli.client import connect
from hookmeter.cli.corrections import confirm, describe_usage, yes_option
from hookmeter.cli.terminal import json_option, plural, print_json, print_records, print_secret, say

USERS = "/api/v1/users"


@click.group()
def users() -> None:
    """List, add, rename and remove users. Needs an admin's API token."""


@users.command("list")
@json_option
def list_users(as_json: bool) -> None:
    """List the users."""
    answer = connect().get(USERS)
    if as_json:
        print_json(answer)
        return
    columns = {"username": "User", "admin": "Admin", "tz": "Zone", "created_at": "Added", "last_seen_at": "Last seen"}
    print_records(answer["rows"], columns)


@users.command()
@click.argument("username")
@click.option("--admin", is_flag=True, help="Let them see everyone's usage, add users and set prices.")
@json_option
def add(username: str, admin: bool, as_json: bool) -> None:
    """Add a user, and show their first API token."""
    user = connect().post(USERS, {"username": username, "admin": admin})
    if as_json:
        print_json(user)
    else:
        print_secret(
            f"Added {user['username']}, who signs in to the dashboard with this API token.",
            user["token"],
            user["install"],
        )


@users.command()
@click.argument("username")
def revoke(username: str) -> None:
    """Revoke all of a user's API tokens. Their usage stays."""
    answer = connect().request("DELETE", f"{_path(username)}/tokens").json()
    say(f"Revoked {plural(answer['revoked'], 'API token')} of {username}.")


@users.command()
@click.argument("username")
@click.argument("address", required=False)
def email(username: str, address: str | None) -> None:
    """Set or forget a user's address.

    Forwarded telemetry that names it counts as theirs. With no ADDRESS, it is forgotten.
    """
    connect().request("PUT", f"{_path(username)}/email", json={"email": address})
    say(f"Telemetry of {address} now counts as {username}'s." if address else f"Forgot the address of {username}.")


@users.command()
@click.argument("username")
@click.argument("new_name")
def rename(username: str, new_name: str) -> None:
    """Rename a user. Their usage, API tokens and budgets stay theirs."""
    answer = connect().request("PATCH", _path(username), json={"username": new_name}).json()
    say(f"Renamed {username} to {answer['username']}.")


@users.command()
@click.argument("username")
@click.option("--erase", is_flag=True, help="Delete their usage too.")
@yes_option
def remove(username: str, erase: bool, yes: bool) -> None:
    """Remove a user who has left. Their usage stays under a neutral name."""
    client = connect()
    if not yes:
        client.get("/api/v1/tokens", user=username)  # fails for a name that is nobody's
        usage = describe_usage(client.get("/api/v1/usage", user=username)["totals"])
        fate = "is erased" if erase else "stays under a neutral name"
        say(f"The API tokens, budgets and archived text of {username} would go. Their usage ({usage}) {fate}.")
        confirm("Remove them?")
    kept_as = client.request("DELETE", _path(username), params={"erase": erase}).json()["kept_as"]
    say(f"Removed {username}. Their usage is now that of {kept_as}." if kept_as else f"Erased {username}.")


def _path(username: str) -> str:
    return f"{USERS}/{quote(username, safe='', errors='replace')}"
