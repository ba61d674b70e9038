"""`hookmeter tokens`."""

import click

from hookmeter.cli.client import connect
from hookmeter.cli.terminal import Number, json_option, print_json, print_records, print_secret, say
from hookmeter.cli.zones import instant_ahead

TOKENS = "/api/v1/tokens"
COLUMNS = {
    "id": "Id",
    "name": "Name",
    "scopes": "Scopes",
    "last_used_at": "Last used",
    "expires_at": "Expires",
    "revoked_at": "Revoked",
}
user_option = click.option("--user", help="Act for this user, as an admin.")


@click.group()
def tokens() -> None:
    """List, add and revoke API tokens."""


@tokens.command("list")
@user_option
@json_option
def list_tokens(user: str | None, as_json: bool) -> None:
    """List your API tokens."""
    answer = connect().get(TOKENS, user=user)
    if as_json:
        print_json(answer)
    else:
        print_records(answer["rows"], COLUMNS)


@tokens.command()
@click.argument("name")
@click.option(
    "--scope",
    multiple=True,
    default=["ingest"],
    help="Any of ingest (the default), read, manage, admin; or for a fleet: send (ingest with no totals), "
    "telemetry (only OTLP), enrol (adds members and devices), forward (a collector's OTLP, by user.email).",
)
@click.option(
    "--expires", type=instant_ahead, metavar="WHEN", help="A day, an instant, or 30d from now.  [default: never]"
)
@user_option
@json_option
def add(name: str, scope: tuple[str, ...], expires: str | None, user: str | None, as_json: bool) -> None:
    """Make an API token, and show it."""
    scopes = ",".join(scope).replace(",", " ").split()
    token = connect().post(TOKENS, {"name": name, "scopes": scopes, "expires_at": expires, "user": user})
    if as_json:
        print_json(token)
    else:
        done = f"Added API token {token['id']} ({', '.join(token['scopes'])})" + (f" for {user}." if user else ".")
        print_secret(done, token["token"], token["install"])


@tokens.command()
@click.argument("id", type=Number(1, 2**53 - 1))
def revoke(id: int) -> None:
    """Revoke the API token with this ID in `hookmeter tokens list`. It holds at once."""
    connect().request("DELETE", f"{TOKENS}/{id}")
    say(f"Revoked API token {id}.")
