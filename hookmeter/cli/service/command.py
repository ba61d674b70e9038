"""`hookmeter service on`, `off` and `status`."""

import dataclasses
import os
import re
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from xml.parsers.expat import ExpatError

import click
import requests
from click.core import ParameterSource

from hookmeter.cli.database import data_dir_option, reach_database
from hookmeter.cli.serve import address_options, local_address
from hookmeter.cli.service.launchd import Launchd
from hookmeter.cli.service.manager import Manager, Setup
from hookmeter.cli.service.systemd import Systemd
from hookmeter.cli.terminal import UNPRINTABLE, Failure, say
from hookmeter.server import startup, web
from hookmeter.server.errors import explained
from hookmeter.settings import Settings

# What the server reads. HOOKMETER_URL and HOOKMETER_TOKEN are for the client commands.
SETTING = re.compile(
    r"DATABASE_URL|HOOKMETER_(?!(URL|TOKEN|DATA_DIR)$)\w+|PG[A-Z]+|REQUESTS_CA_BUNDLE|(?i:(https?|all|no)_proxy)"
)
START_SECONDS = 10


@click.group()
def service() -> None:
    """Keep the server up across logins and reboots.

    It runs as a systemd user unit or a launchd agent.
    """


@service.command()
@address_options
@data_dir_option
@click.pass_context
def on(context: click.Context, host: str, port: int, data_dir: Path) -> None:
    """Start the server as a service.

    It keeps these options and the settings now in the environment. Run it again to restart the server, after an upgrade
    or to change something. What you do not give again stays as it was; an empty variable removes a setting.
    """
    with _managing() as manager:
        manager.check()
        before = _saved(manager) if manager.file.exists() else Setup()
        options = {"--host": host, "--port": str(port), "--data-dir": str(data_dir.absolute())}
        options |= {flag: value for flag, value in before.options.items() if not _is_given(context, flag)}
        given = {name: value for name, value in os.environ.items() if SETTING.fullmatch(name)}
        setup = Setup(options, {name: value for name, value in sorted((before.environment | given).items()) if value})
        _prepare(setup, holds_port=options["--port"] == before.options.get("--port") and manager.is_running())
        lifetime = manager.turn_on(setup)
        _wait_for(setup)
        _describe(manager, setup)
        say(lifetime)


@service.command()
def off() -> None:
    """Stop the server, and forget the service and its settings. The data stays."""
    with _managing() as manager:
        if not manager.file.exists():
            say("The service is already off.")
            return
        manager.turn_off()
        say("The service is off. Its data stays where it is.")


@service.command()
def status() -> None:
    """Say whether the service is on, and whether its server answers. Fails if it is on and not running."""
    with _managing() as manager:
        if not manager.file.exists():
            say("The service is off: `hookmeter service on` starts it.")
        elif manager.is_running():
            _describe(manager, _saved(manager))
        else:
            raise Failure(f"The service is on, but its server is not running. Its log: {manager.log}")


@contextmanager
def _managing() -> Iterator[Manager]:
    try:
        yield Launchd() if sys.platform == "darwin" else Systemd()
    except OSError as error:
        raise Failure(f"Cannot use {error.filename}: {error.strerror}.") from None


def _is_given(context: click.Context, flag: str) -> bool:
    return context.get_parameter_source(flag[2:].replace("-", "_")) not in (ParameterSource.DEFAULT, None)


def _saved(manager: Manager) -> Setup:
    try:
        setup = manager.saved()
        _address(setup)
    except (ValueError, KeyError, ExpatError):
        raise Failure(
            f"{manager.file} or its settings cannot be read: run `hookmeter service off`, then `on`."
        ) from None
    return setup


def _prepare(setup: Setup, holds_port: bool) -> None:
    """Does the first start here, where its faults are seen and the admin's token does not end up in a log."""
    host, port, data_dir = setup.options["--host"], int(setup.options["--port"]), Path(setup.options["--data-dir"])
    if not port:
        raise Failure("A service needs an address that stays the same: give a --port other than 0.")
    for name, value in (setup.options | setup.environment).items():
        if UNPRINTABLE.search(value):
            raise Failure(f"{name} holds a control character, which a service's file cannot.")
    os.environ.update(setup.environment)
    with explained(Failure):
        settings = Settings.from_env(os.environ)
        if not holds_port:
            web.listen(host, port).close()
    with reach_database(data_dir, create=True) as url:
        first = startup.prepare(dataclasses.replace(settings, database_url=url, data_dir=data_dir))
    if first:
        click.echo(startup.greeting(settings.public_url or _address(setup), first))


def _address(setup: Setup) -> str:
    return local_address(setup.options["--host"], int(setup.options["--port"]))


def _fault(setup: Setup) -> str | None:
    """Why the server is not ready."""
    try:
        with requests.Session() as session:
            session.trust_env = False  # a proxy cannot reach this machine's loopback
            answer = session.get(f"{_address(setup)}/readyz", timeout=5)
        return None if answer.ok else f"is not ready. {answer.json()['error']['message']}"
    except (requests.RequestException, KeyError, TypeError):
        return "does not answer."


def _wait_for(setup: Setup) -> None:
    deadline = time.monotonic() + START_SECONDS
    while _fault(setup) and time.monotonic() < deadline:
        time.sleep(0.1)


def _describe(manager: Manager, setup: Setup) -> None:
    say(f"The service is on, and its server at {_address(setup)} {_fault(setup) or 'is ready.'}")
    say(f"  Data:     {'in DATABASE_URL' if 'DATABASE_URL' in setup.environment else setup.options['--data-dir']}")
    say(f"  Settings: {', '.join(setup.environment) or 'the defaults'}")
    say(f"  Log:      {manager.log}")
