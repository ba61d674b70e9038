"""Devices and collectors: a device's own token, enrolment, how each device is doing, and members' addresses."""

from typing import Any

from flask import Response
from marshmallow import Schema, fields, validate

from hookmeter.api.users import USERNAME
from hookmeter.store import devices, fleets
from hookmeter.web.access import presented_token, requires
from hookmeter.web.context import actor, db
from hookmeter.web.errors import ApiError
from hookmeter.web.fields import Text, choice
from hookmeter.web.routing import Blueprint
from hookmeter.web.selection import owner_id
from hookmeter.web.tables import TableQuery, table, table_of

blueprint = Blueprint("devices", __name__, url_prefix="/api/v1")


class NewDevice(Schema):
    name = Text(required=True)
    scope = choice(("send", "telemetry"), metadata={"description": "Less than the traded token may do."})


class CreatedDevice(Schema):
    name = Text(required=True)
    token = fields.String()


class NewEnrolment(Schema):
    user = fields.String(required=True, validate=USERNAME)
    device = Text(required=True)


class Enrolment(Schema):
    username = fields.String()
    device = fields.String()
    token = fields.String()


class DeviceQuery(TableQuery):
    team = fields.Boolean(load_default=False, metadata={"description": "Everyone's, for an admin."})


class Device(Schema):
    name = fields.String()
    first_seen_at = fields.DateTime()
    last_seen_at = fields.DateTime(metadata={"description": "Its last delivery."})
    user = fields.String()
    kit_version = fields.String(allow_none=True)
    os = fields.String(allow_none=True)
    refused_batches = fields.Integer(allow_none=True, metadata={"description": "Set aside on the machine."})
    quiet = fields.Boolean(metadata={"description": f"No delivery for {devices.QUIET_AFTER.days} days."})
    behind = fields.Boolean(metadata={"description": "Its kit is older than this server's."})


class Address(Schema):
    email = Text(load_default=None, allow_none=True, validate=validate.Regexp(r"\S+@\S+\Z", error="Not an address."))


@blueprint.post("/devices")
@requires("ingest", "send")
@blueprint.body(NewDevice)
@blueprint.answers(201, CreatedDevice)
def add_device(body: dict[str, str]) -> tuple[dict[str, str], int]:
    """Trade this API token for one that can at most ingest, and whose calls carry the device's name.

    The same trade gives the same token again, until that is revoked.
    """
    name, parent = body["name"], actor()
    scope = body.get("scope") or ("ingest" if parent.may("ingest") else "send")
    return {"name": name, "token": fleets.trade(db(), parent, presented_token(), parent.user_id, name, scope)}, 201


@blueprint.post("/enrolments")
@requires("enrol")
@blueprint.body(NewEnrolment)
@blueprint.answers(201, Enrolment)
def enrol(body: dict[str, str]) -> tuple[dict[str, str], int]:
    """Add a member's device, and the member if they are new. Its token can only send, and is the same each time."""
    made = fleets.enrol(db(), actor(), presented_token(), body["user"], body["device"])
    if made is None:
        message = f"{body['user']} is an admin, and cannot be enrolled: install the kit with a token of their own."
        raise ApiError(403, "forbidden", message)
    return {"username": made[0], "device": body["device"], "token": made[1]}, 201


@blueprint.get("/devices")
@requires("read")
@blueprint.query(DeviceQuery)
@blueprint.answers(200, table_of(Device))
def list_devices(query: dict[str, Any]) -> Response:
    """List one's devices, or the team's, with how each is doing."""
    if query["team"] and not actor().is_admin:
        raise ApiError(403, "forbidden", "Only an admin sees the team's devices.")
    rows = devices.list_with_health(db(), None if query["team"] else actor().user_id)
    return table("devices", query["format"], Device, rows)


@blueprint.put("/users/<username>/email")
@requires("admin")
@blueprint.body(Address)
@blueprint.answers(200, Address)
def set_email(body: dict[str, Any], username: str) -> dict[str, Any]:
    """Say which `user.email` in forwarded telemetry is this user's, or with none that only their username is."""
    if not fleets.set_email(db(), owner_id(username), body["email"]):
        raise ApiError(409, "conflict", f"{body['email']} is another user's address.", {"email": ["Already taken."]})
    return body
