"""The entry point. A command's module is imported only when it is run, so that client commands start fast."""

import io
import sys
from importlib import import_module

import click

from hookmeter import __version__
from hookmeter.cli import server_only

COMMANDS = {
    "admin": "admin:admin",
    "backup": "backup:backup",
    "delete": "corrections:delete",
    "import": "importer.command:import_",
    "log": "log:log",
    "prices": "prices:prices",
    "rename": "corrections:rename",
    "report": "report:report",
    "restore": "backup:restore",
    "retention": "corrections:retention",
    "serve": "serve:serve",
    "service": "service.command:service",
    "tokens": "tokens:tokens",
    "users": "users:users",
    "why": "why:why",
}


class LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        module, name = COMMANDS[cmd_name].split(":")
        try:
            command: click.Command = getattr(import_module(f"hookmeter.cli.{module}"), name)
        except ImportError as missing:
            if cmd_name not in server_only.COMMANDS:
                raise
            return server_only.stand_in(cmd_name, missing)
        return command


@click.group("hookmeter", cls=LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, message="hookmeter %(version)s")
def main() -> None:
    """Record what Claude Code costs.

    Client commands talk to the server at HOOKMETER_URL with the API token in HOOKMETER_TOKEN, or else use those of
    the installed hook kit.
    """
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")  # on Windows a pipe has a code page, with few scripts
