"""The OpenAPI description at /openapi.json."""

from collections.abc import Iterable
from typing import Any

from flask import Flask
from flask_smorest import Api
from marshmallow import Schema, fields

from hookmeter import __version__
from hookmeter.web.access import public
from hookmeter.web.routing import Blueprint


class ErrorDetail(Schema):
    code = fields.String()
    message = fields.String()
    by_field = fields.Dict(fields.String(), fields.List(fields.String()), data_key="fields")


class NativeError(Schema):
    error = fields.Nested(ErrorDetail)


class _Api(Api):  # type: ignore[misc]
    ERROR_SCHEMA = NativeError
    DEFAULT_ERROR_RESPONSE_NAME = None


def register(app: Flask, blueprints: Iterable[Blueprint]) -> None:
    """Adds the blueprints to the app, and describes each route with its scopes and its own shape of error."""
    app.config.update(API_TITLE="Hookmeter", API_VERSION=__version__, OPENAPI_VERSION="3.1.0")
    api = _Api(app)
    api.spec.components.security_scheme("token", {"type": "http", "scheme": "bearer"})
    for blueprint in blueprints:
        api.register_blueprint(blueprint)
        if blueprint.error_schema and blueprint.error_schema.__name__ not in api.spec.components.schemas:
            api.spec.components.schema(blueprint.error_schema.__name__, schema=blueprint.error_schema)
    if "NativeError" not in api.spec.components.schemas:
        api.spec.components.schema("NativeError", schema=NativeError)
    document = api.spec.to_dict()
    for rule in app.url_map.iter_rules():
        owner = app.blueprints.get(rule.endpoint.rpartition(".")[0])
        if isinstance(owner, Blueprint):
            operations = document["paths"][api.flask_plugin.flaskpath2openapi(rule.rule)]
            for method in (rule.methods or set()) - {"HEAD", "OPTIONS"}:
                scopes = getattr(app.view_functions[rule.endpoint], "scopes", ())
                _complete(operations[method.lower()], scopes, owner.error_schema or NativeError)

    @app.get("/openapi.json")
    @public
    def openapi() -> dict[str, Any]:
        return dict(document)


def _complete(operation: dict[str, Any], scopes: tuple[str, ...], error: type[Schema]) -> None:
    responses = operation.setdefault("responses", {})
    responses.pop("400", None)
    schema = {"$ref": f"#/components/schemas/{error.__name__}"}
    responses["default"] = {"description": "An error.", "content": {"application/json": {"schema": schema}}}
    operation["security"] = [{"token": [scope]} for scope in scopes]
