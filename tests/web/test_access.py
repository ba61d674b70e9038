"""Every route of the app: whom it refuses, and that it never shows or changes another member's data."""

import re
from datetime import UTC, datetime

import pytest

from hookmeter.store.accounts import FLEET_SCOPES
from tests.support import SESSION, Person, burn, cost_state, day, line, sync

PUBLIC = {"/healthz", "/readyz", "/install.sh", "/openapi.json", "/sign-in", "/static/<path:filename>"}
PUBLIC |= {"/api/health", "/slack/apikey"}
SECRET = "top-secret"
CALL = f"req_{1:024}"


def routes(app):
    for rule in app.url_map.iter_rules():
        for method in rule.methods - {"HEAD", "OPTIONS"}:
            yield rule, method, getattr(app.view_functions[rule.endpoint], "scopes", ())


def filled(rule, value="1"):
    return re.sub(r"<(int.*?:)?[^>]+>", lambda part: "1" if part[1] else value, rule.rule)


def call(person, rule, method, value="1", **options):
    scheme = "ws" if rule.websocket else "http"
    return person.open(method, filled(rule, value), base_url=f"{scheme}://localhost", **options)


def is_refused(answer, status):
    is_page = answer.status_code == 302 and answer.location.startswith("/sign-in")
    return answer.status_code == status or (status == 401 and is_page)


def test_only_the_named_routes_are_public(app):
    assert {rule.rule for rule, _, scopes in routes(app) if not scopes} == PUBLIC


def test_every_other_route_refuses_no_token_a_revoked_one_and_one_of_too_small_a_scope(app, admin):
    nobody, revoked = Person(app, None, ""), admin.with_scopes("admin")
    nobody.headers = {}
    admin.delete(f"/api/v1/tokens/{revoked.token_id}")
    holders = {scope: admin.with_scopes(scope) for scope in ("ingest", "read", "manage")}
    for rule, method, scopes in routes(app):
        if scopes:
            assert is_refused(call(nobody, rule, method), 401), (method, rule)
            assert is_refused(call(revoked, rule, method), 401), (method, rule)
            for scope in holders.keys() - set(scopes):
                assert is_refused(call(holders[scope], rule, method), 403), (method, rule, scope)


def test_an_ingest_token_can_only_send_usage_and_read_its_users_totals(app):
    allowed = {(method, rule.rule) for rule, method, scopes in routes(app) if "ingest" in scopes and method != "POST"}
    native = {f"/api/v1/{name}" for name in ("usage", "now", "me", "plan", "guard", "causes", "causes/change")}
    assert allowed <= {("GET", path) for path in (*native, "/api/burn/verify-token")}


def answers_to(app, holder, value="1"):
    """Of every route that is not public and does not refuse the token."""
    asked = {(method, rule.rule): call(holder, rule, method, value) for rule, method, scopes in routes(app) if scopes}
    return {route: answer for route, answer in asked.items() if answer.status_code != 403}


@pytest.mark.parametrize(
    ("scope", "paths"),
    [
        ("telemetry", {"/v1/logs", "/v1/logs/<token>"}),
        ("forward", {"/v1/logs"}),
        ("enrol", {"/api/v1/enrolments"}),
    ],
)
def test_a_token_for_one_job_is_refused_on_every_other_route_though_an_admin_holds_it(app, admin, scope, paths):
    assert answers_to(app, admin.with_scopes(scope)).keys() == {("POST", path) for path in paths}


def test_what_enrolment_hands_out_sends_and_reads_no_totals_on_any_route(app, admin, member):
    member.send(line(at=datetime.now(UTC).isoformat(), project=SECRET, usage={"input_tokens": 7_654_321}))
    member.put("/api/v1/budgets", json={"period": "day", "amount_usd": 1})
    made = admin.with_scopes("enrol").post("/api/v1/enrolments", json={"user": "member", "device": "desk"})
    answers = answers_to(app, Person(app, "member", made.json["token"]), SESSION)
    assert {("POST", "/api/v1/transcripts"), ("POST", "/v1/logs"), ("GET", "/api/v1/me")} <= answers.keys()
    assert {route for route in answers if route[0] != "POST"} <= {("GET", "/api/v1/me"), ("GET", "/api/v1/guard")}
    totals = re.compile(rf"{SECRET}|7,?654,?[34]21|30\.6[12]")  # the project, its tokens and their cost
    assert totals.search(member.get("/api/v1/now").text)
    for route, answer in answers.items():
        assert answer.status_code != 500, route
        assert not totals.search(answer.text), route


@pytest.mark.parametrize("scope", FLEET_SCOPES)
def test_a_fleets_token_signs_no_browser_in(app, admin, scope):
    def cookie(token):
        return app.test_client().post("/sign-in", data={"token": token}).headers.get("Set-Cookie")

    assert cookie(admin.token)
    assert not cookie(admin.with_scopes(scope).token)


@pytest.mark.parametrize("settings", [{"archive": True, "max_streams": 0}])
def test_no_route_shows_or_changes_another_members_data(app, member, other, sql):
    labels = {"project": SECRET, "gitBranch": SECRET, "attributionSkill": SECRET}
    commit = {
        "type": "git",
        "action": "commit",
        "sha": "a" * 40,
        "subject": SECRET,
        "timestamp": "2026-11-10T09:01:00Z",
    }
    member.send(line(**labels), cost_state(2000, 100), commit | labels, headers={"X-Hookmeter-Device": SECRET})
    member.post(f"/api/sessions/{SESSION}/transcript/upload", json=line(**labels))
    member.post("/api/track", json={"skill_id": SECRET, "tool_name": "x", "ts": "2026-11-11T09:00:00Z"})
    member.put("/api/v1/budgets", json={"period": "day", "amount_usd": 1, "project": SECRET})
    member.post("/api/v1/tokens", json={"name": SECRET})
    entry = burn(member, project_hint=SECRET, tool=SECRET).json["burn_id"]
    sync(member, day("2026-11-01", 5, 1))
    other.send(line(2, sessionId="their own"))

    def held():
        tables = ("calls", "day_rollups", "sessions", "events", "entries", "budgets", "skill_measurements", "devices")
        rows = [sql(f"SELECT t::text FROM {table} t WHERE user_id = 1 ORDER BY 1") for table in tables]
        return (
            rows,
            member.get("/api/v1/tokens").json["rows"][1],
            member.get(f"/api/v1/sessions/{SESSION}").json["tags"],
        )

    before = held()
    assert all(before[0])
    queries = ["", "period=all", "user=member", f"session={SESSION}", "q=PRIVATE"]
    reads = [{"query_string": query} for query in queries]
    writes = [{"json": body} for body in ({"tags": ["changed"]}, {"name": "x", "user": "member"})]
    for rule, method, scopes in sorted(routes(app), key=lambda route: route[1] == "DELETE"):
        for value in ("member", SESSION, CALL, entry) if rule.arguments else ("",):
            for options in {"GET": reads, "DELETE": [{}]}.get(method, writes) if scopes else ():
                answer = call(other, rule, method, value, **options)
                assert answer.status_code != 500, (method, rule, value, options)
                assert SECRET not in answer.text, (method, rule, value, options)
    assert held() == before


def test_no_native_route_passes_over_a_parameter_that_it_does_not_know(app, admin):
    for rule, method, _ in routes(app):
        if rule.rule.startswith("/api/v1/"):
            answer = call(admin, rule, method, query_string="uesr=member")
            assert (answer.status_code, "uesr" in answer.json["error"]["fields"]) == (400, True), (method, rule)


@pytest.mark.parametrize("path", ["/api/v1/me/data", "/v1/user/data"])
def test_a_deletion_with_a_filter_deletes_nothing(admin, path):
    admin.send(line())
    for options in ({"query_string": "user=member"}, {"json": {"device": "desk"}}):
        assert admin.delete(path, **options).status_code == 400
    assert admin.totals()["calls"] == 1


def test_a_view_that_is_not_marked_cannot_be_called(app, admin):
    app.add_url_rule("/forgotten", view_func=lambda: "open")
    assert admin.get("/forgotten").status_code == 500


def test_errors_are_json_even_off_the_map(member):
    assert member.get("/api/v1/nothing").json["error"]["code"] == "not_found"
    wrong = member.get("/api/v1/transcripts")
    assert (wrong.status_code, wrong.json["error"]["code"], "POST" in wrong.allow) == (405, "method_not_allowed", True)
