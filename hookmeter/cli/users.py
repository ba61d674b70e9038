"""`hookmeter users`."""

from urllib.parse import quote

import click

from hookmeter.cli.client import connect
from hookmeter.cli.terminal import json_option, plural, print_json, print_records, print_secret, say

USERS = "/api/v1/users"


@click.group()
def users() -> None:
    """List and add users, or lock one out. Needs an admin's API token."""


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
    answer = connect().request("DELETE", f"{USERS}/{quote(username, safe='', errors='replace')}/tokens").json()
    say(f"Revoked {plural(answer['revoked'], 'API token')} of {username}.")
