"""The blueprint that all routes use: flask-smorest's, typed, with an error shape and a rate limit of its own."""

from collections.abc import Callable
from typing import Any, NoReturn, TypeVar, cast

import flask_smorest
from flask import Request, Response, current_app, request
from marshmallow import Schema, ValidationError
from webargs.flaskparser import FlaskParser

from hookmeter.web.bodies import json_body, raw_body
from hookmeter.web.errors import ApiError, invalid, native_shape
from hookmeter.web.fields import Text

View = TypeVar("View", bound=Callable[..., Any])
OBJECT = {"type": "object"}  # in the description: JSON whose fields another protocol defines
ID = "<int(max=9007199254740991):id>"  # in a route: a number that the database and JSON can hold


class _Parser(FlaskParser):
    DEFAULT_UNKNOWN_BY_LOCATION = {}  # noqa: RUF012 (left to each schema: a mistyped filter must not pass unnoticed)

    def load_json(self, req: Request, schema: Schema) -> Any:
        body = json_body()
        if not isinstance(body, dict):
            raise ValidationError("Must be a JSON object.")
        return body

    def load_querystring(self, req: Request, schema: Schema) -> Any:
        """Forms and scripts leave a parameter empty when they have no value for it. Only text can be meant as empty."""
        texts = {field.data_key or name for name, field in schema.fields.items() if isinstance(field, Text)}
        return {name: value for name, value in req.args.items() if value or name in texts}

    def handle_error(self, error: ValidationError, *_: Any, **__: Any) -> NoReturn:
        # webargs files the messages under where the fields came from.
        raise ValidationError(next(iter(cast(dict[str, Any], error.messages).values())))


def refuse_unread_input() -> None:
    """A filter that is passed over would widen the request, which for a deletion cannot be undone."""
    if request.args and not getattr(current_app.view_functions[request.endpoint or ""], "reads_query", False):
        raise invalid({name: ["Unknown field: this route takes no query parameters."] for name in request.args})
    if request.method == "DELETE" and raw_body().strip() not in (b"", b"{}"):
        raise invalid({"body": ["This route takes no body."]})


class Blueprint(flask_smorest.Blueprint):  # type: ignore[misc]
    ARGUMENTS_PARSER = _Parser()
    ARGUMENTS_PARSER.DEFAULT_VALIDATION_STATUS = 400

    def __init__(
        self,
        name: str,
        import_name: str,
        error_shape: Callable[[ApiError], Response] = native_shape,
        error_schema: type[Schema] | None = None,
        rate: str | None = None,
        **options: Any,
    ) -> None:
        """`rate` is a protocol's own limit for each API token, over all its routes, in place of the server's."""
        super().__init__(name, import_name, **options)
        self.error_shape = error_shape
        self.error_schema = error_schema
        self.rate = rate
        if (self.url_prefix or "").startswith("/api/v1"):
            self.before_request(refuse_unread_input)

    def route(self, rule: str, **options: Any) -> Callable[[View], View]:
        return cast(Callable[[View], View], super().route(rule, **options))

    def get(self, rule: str) -> Callable[[View], View]:
        return self.route(rule, methods=["GET"])

    def post(self, rule: str) -> Callable[[View], View]:
        return self.route(rule, methods=["POST"])

    def put(self, rule: str) -> Callable[[View], View]:
        return self.route(rule, methods=["PUT"])

    def patch(self, rule: str) -> Callable[[View], View]:
        return self.route(rule, methods=["PATCH"])

    def delete(self, rule: str) -> Callable[[View], View]:
        return self.route(rule, methods=["DELETE"])

    def body(self, schema: type[Schema]) -> Callable[[View], View]:
        """Passes the view its validated JSON body."""
        return cast(Callable[[View], View], self.arguments(schema()))  # a class would be instantiated for each request

    def query(self, schema: type[Schema]) -> Callable[[View], View]:
        """Passes the view its validated query string."""

        def mark(view: View) -> View:
            view.reads_query = True  # type: ignore[attr-defined]
            return cast(View, self.arguments(schema(), location="query")(view))

        return mark

    def answers(self, status: int, schema: Any = None, **options: Any) -> Callable[[View], View]:
        """Describes an answer. The view itself returns the body, with the status unless that is 200."""
        return cast(Callable[[View], View], self.alt_response(status, schema=schema, success=True, **options))

    def takes(self, content_type: str, schema: Any, description: str = "") -> Callable[[View], View]:
        """Describes a body that the view reads itself."""
        body = {"required": True, "description": description, "content": {content_type: {"schema": schema}}}
        return cast(Callable[[View], View], self.doc(requestBody=body))
