"""What a request can reach: the service's parts, and who is asking."""

import re
from dataclasses import dataclass
from typing import cast

from flask import Flask, current_app, g, request

from hookmeter.settings import HOST_PATTERN, Settings
from hookmeter.store.accounts import Actor
from hookmeter.store.changes import Listener
from hookmeter.store.database import Database
from hookmeter.web.errors import ApiError


@dataclass(frozen=True)
class Service:
    settings: Settings
    db: Database
    listener: Listener


def service(app: Flask = current_app) -> Service:
    return cast(Service, app.extensions["hookmeter"])


def db() -> Database:
    return service().db


def settings() -> Settings:
    return service().settings


def actor() -> Actor:
    return cast(Actor, g.actor)


def public_url() -> str:
    """This server's address, fit to go into shell code."""
    if configured := settings().public_url:
        return configured
    if not re.fullmatch(HOST_PATTERN, request.host):
        raise ApiError(400, "bad_host", "The Host header is not a host name: set HOOKMETER_PUBLIC_URL on the server.")
    return f"{'https' if request.is_secure else 'http'}://{request.host}"


def install_line(token: str) -> str:
    return f"curl -fsS {public_url()}/install.sh | HOOKMETER_TOKEN={token} sh"
