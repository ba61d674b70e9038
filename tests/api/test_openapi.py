"""/openapi.json, and what can be made of it."""

import re

import hypothesis
import pytest
import schemathesis
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import response_schema_conformance

from hookmeter.server.app import stop
from hookmeter.store import accounts
from hookmeter.web.routing import Blueprint
from tests.support import Person, cost_state, line


def test_it_describes_every_route_of_the_api_and_each_dialect(app, stranger):
    document = stranger.get("/openapi.json").json
    for rule in app.url_map.iter_rules():
        if isinstance(app.blueprints.get(rule.endpoint.rpartition(".")[0]), Blueprint):
            described = document["paths"][re.sub(r"<(?:.*?:)?(\w+)>", r"{\1}", rule.rule)]
            assert all(described[method.lower()]["summary"] for method in rule.methods - {"HEAD", "OPTIONS"}), rule
    dialects = {"/api/logs/hooks/anthropic", "/api/burn/ingest", "/v1/sync", "/api/track", "/api/events/ingest"}
    assert dialects <= document["paths"].keys()
    schemathesis.openapi.from_dict(document).validate()


@pytest.mark.slow
@pytest.mark.parametrize("mode", list(schemathesis.GenerationMode), ids=lambda mode: mode.value)
@pytest.mark.parametrize("settings", [{"max_streams": 0}])
def test_schemathesis_finds_no_500(app, db, admin, mode):
    stop(app)  # so that nothing is ever sent to a generated webhook address
    admin.send(line(), cost_state(2000, 100))
    schema = schemathesis.openapi.from_wsgi("/openapi.json", app)
    for operation in (found.ok() for found in schema.get_all_operations()):
        if operation.path.endswith(("/stream", "/ws")):
            continue
        holder = Person(app, "admin", accounts.add_token(db, 1, "fuzzing", accounts.SCOPES).secret)

        @hypothesis.seed(1)
        @hypothesis.settings(
            max_examples=8,
            phases=[hypothesis.Phase.generate],
            deadline=None,
            database=None,
            suppress_health_check=list(hypothesis.HealthCheck),
        )
        @hypothesis.given(case=operation.as_strategy(mode))
        def check(headers, case):
            case.call_and_validate(headers=headers, checks=[not_a_server_error, response_schema_conformance])

        try:
            check(holder.headers)
        except (hypothesis.errors.Unsatisfiable, schemathesis.core.control.SkipTest):
            assert mode is schemathesis.GenerationMode.NEGATIVE  # a route with no input has no wrong input


@pytest.mark.parametrize(
    ("method", "path", "status", "keys"),
    [
        ("GET", "/api/v1/usages", 404, {"error"}),
        ("GET", "/api/burn/ingest", 405, {"status", "code", "message", "fields"}),
        ("POST", "/api/burn/ingests", 404, {"status", "code", "message", "fields"}),
        ("PUT", "/v1/sync", 405, {"success", "code", "message"}),
        ("GET", "/v1/users", 404, {"success", "code", "message"}),
        ("GET", "/v1/logs", 405, {"code", "message"}),
        ("GET", "/api/track", 405, {"error"}),
        ("GET", "/api/prompts/pending", 404, {"error"}),
        ("GET", "/nowhere", 404, {"error"}),
    ],
)
def test_a_request_that_matches_no_route_is_refused_in_its_protocols_shape(member, method, path, status, keys):
    answer = member.open(method, path)
    assert (answer.status_code, set(answer.json)) == (status, keys)
    assert isinstance(answer.json.get("error"), dict) == path.startswith(("/api/v1/", "/nowhere"))
