"""The entry point. A command's module is imported only when it is run, so that client commands start fast."""

from importlib import import_module

import click

from hookmeter import __version__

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
        command: click.Command = getattr(import_module(f"hookmeter.cli.{module}"), name)
        return command


@click.group("hookmeter", cls=LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, message="hookmeter %(version)s")
def main() -> None:
    """Record what Claude Code costs.

    Client commands talk to the server at HOOKMETER_URL with the API token in HOOKMETER_TOKEN, or else use those of
    the installed hook kit.
    """
