"""Stands in for the server's commands where the server cannot run, as on Windows."""

import click

from hookmeter.cli.terminal import Failure

COMMANDS = ("admin", "backup", "restore", "serve", "service")


def stand_in(name: str, missing: ImportError) -> click.Command:
    def refuse(**_: object) -> None:
        raise Failure(
            f"`hookmeter {name}` is part of the server, which cannot run here ({missing}): "
            "run it on Linux or macOS, under WSL, or in the container."
        )

    return click.Command(
        name,
        callback=refuse,
        help="Part of the server, which cannot run here.",
        context_settings={"ignore_unknown_options": True, "allow_extra_args": True},
    )
