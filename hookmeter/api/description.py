"""The OpenAPI description at /openapi.json."""

import threading
from collections.abc import Iterable
from functools import cache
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
    """Adds the blueprints to the app, and their description, which is written when it is first asked for."""
    added = list(blueprints)
    for blueprint in added:
        app.register_blueprint(blueprint)
    app.config.update(API_TITLE="Hookmeter", API_VERSION=__version__, OPENAPI_VERSION="3.1.0")
    api, lock = _Api(app), threading.Lock()
    describe = cache(lambda: _describe(app, api, added))

    @app.get("/openapi.json")
    @public
    def openapi() -> dict[str, Any]:
        with lock:
            return describe()


def _describe(app: Flask, api: _Api, blueprints: Iterable[Blueprint]) -> dict[str, Any]:
    """Each route with its scopes and its own shape of error."""
    api.spec.components.security_scheme("token", {"type": "http", "scheme": "bearer"})
    for blueprint in blueprints:
        blueprint.register_views_in_doc(api, app, api.spec, name=blueprint.name, parameters=None)
        api.spec.tag({"name": blueprint.name, "description": blueprint.description})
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
    return dict(document)


def _complete(operation: dict[str, Any], scopes: tuple[str, ...], error: type[Schema]) -> None:
    responses = operation.setdefault("responses", {})
    responses.pop("400", None)
    schema = {"$ref": f"#/components/schemas/{error.__name__}"}
    responses["default"] = {"description": "An error.", "content": {"application/json": {"schema": schema}}}
    operation["security"] = [{"token": [scope]} for scope in scopes]
