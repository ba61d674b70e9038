"""Users, API tokens, devices, and one's own data."""

import hashlib
import json
import re
from datetime import UTC, datetime, timedelta

from hookmeter.store import accounts
from tests.support import Person, burn, cost_state, line


def test_an_admin_adds_a_member(admin, app):
    made = admin.post("/api/v1/users", json={"username": "new.member"})
    assert made.status_code == 201
    assert re.fullmatch("hm_[0-9a-f]{64}", made.json["token"])
    [for_kit] = re.findall(r"^curl -fsS http://localhost/install.sh \| HOOKMETER_TOKEN=(\w+) sh$", made.json["install"])
    assert Person(app, None, for_kit).get("/api/v1/me").json["scopes"] == ["ingest"]
    assert Person(app, None, made.json["token"]).get("/api/v1/me").json["scopes"] == ["ingest", "read", "manage"]
    assert admin.post("/api/v1/users", json={"username": "NEW.member"}).status_code == 409
    for bad in ("", "a/b", "-x", "x" * 51, "x\n", 5):
        assert list(admin.post("/api/v1/users", json={"username": bad}).json["error"]["fields"]) == ["username"]


def test_a_token_is_stored_hashed_and_listed_without_its_secret(member, sql):
    assert sql("SELECT hash FROM api_tokens") == [(hashlib.sha256(member.token.encode()).digest(),)]
    listed = member.get("/api/v1/tokens")
    assert member.token not in listed.text
    assert listed.json["rows"][0]["last_used_at"]


def test_a_token_never_has_more_than_its_parent(member):
    soon = (datetime.now(UTC) + timedelta(days=1)).replace(microsecond=0)
    parent = member.with_scopes("manage", "ingest", expires_at=soon.isoformat())
    for scope in ("read", "admin"):
        assert parent.post("/api/v1/tokens", json={"name": "x", "scopes": [scope]}).status_code == 403
    parent.post("/api/v1/tokens", json={"name": "child", "expires_at": "2099-01-01T00:00:00Z"})
    parent.post("/api/v1/devices", json={"name": "desk"})
    assert [datetime.fromisoformat(row["expires_at"]) for row in member.get("/api/v1/tokens").json["rows"][1:]] == [
        soon
    ] * 3


def test_an_expired_token_is_refused_and_told_so(member, sql):
    sql("UPDATE api_tokens SET expires_at = now()")
    assert member.get("/api/v1/me").json["error"]["message"] == "This API token has expired."


def test_only_the_owner_or_an_admin_lists_makes_or_revokes_a_users_tokens(admin, member, other):
    token = member.with_scopes("read")
    assert other.delete(f"/api/v1/tokens/{token.token_id}").status_code == 404
    assert other.get("/api/v1/tokens?user=member").status_code == 403
    assert other.post("/api/v1/tokens", json={"name": "x", "user": "member"}).status_code == 403
    assert token.get("/api/v1/me").status_code == 200
    assert admin.with_scopes("read", user="member").get("/api/v1/me").json["username"] == "member"
    assert admin.delete(f"/api/v1/tokens/{token.token_id}").status_code == 204
    assert token.get("/api/v1/me").status_code == 401


def test_a_revocation_holds_at_once_on_every_worker(server):
    member = server.new_member()
    assert {member.request("GET", "/api/v1/me").status_code for _ in range(12)} == {200}
    token, _ = member.request("GET", "/api/v1/tokens").json()["rows"]
    member.request("DELETE", f"/api/v1/tokens/{token['id']}")
    assert {member.request("GET", "/api/v1/me").status_code for _ in range(12)} == {401}


def test_a_devices_token_can_only_ingest_and_names_its_calls(admin, app):
    device = Person(app, "admin", admin.post("/api/v1/devices", json={"name": "desk"}).json["token"])
    device.send(line())
    assert device.get("/api/v1/me").json["scopes"] == ["ingest"]
    assert device.by("device", "calls") == {"desk": 1}
    assert [row["name"] for row in admin.get("/api/v1/devices").json["rows"]] == ["desk"]


def test_the_environments_admin_token_replaces_the_one_before(app, db):
    old, new = Person(app, "admin", "a" * 32), Person(app, "admin", "é b" * 11)
    assert accounts.bootstrap(db, old.token).admin_token is None
    assert old.get("/api/v1/users").status_code == 200
    assert accounts.bootstrap(db, new.token) is None
    sent = {"Authorization": f"Bearer {new.token}".encode().decode("latin-1")}
    assert (old.get("/api/v1/users").status_code, new.get("/api/v1/users", headers=sent).status_code) == (401, 200)


def test_the_export_has_ones_own_rows_only(member, other):
    member.send(line(1), cost_state(2000, 100))
    burn(member)
    other.send(line(2, gitBranch="theirs"))
    exported = member.get("/api/v1/me/data").text
    assert {json.loads(text)["table"] for text in exported.splitlines()} == {
        "calls",
        "cost_states",
        "sessions",
        "entries",
    }
    assert "theirs" not in exported


def test_a_devices_token_outlives_the_install_token_and_takes_its_own_children_along(member, app):
    line_of_tokens = [member.with_scopes("ingest")]
    for name in ("desk", "renamed", "again"):
        line_of_tokens.append(
            Person(app, None, line_of_tokens[-1].post("/api/v1/devices", json={"name": name}).json["token"])
        )
    for id, statuses in ((2, [401, 200, 200, 200]), (3, [401] * 4)):
        member.delete(f"/api/v1/tokens/{id}")
        assert [token.get("/api/v1/me").status_code for token in line_of_tokens] == statuses
