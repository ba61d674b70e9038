"""A device's own token, enrolment, and how each device is doing."""

from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest

from hookmeter import __version__
from hookmeter.store import devices
from tests.support import Person, line


def trade(holder, name="ci", **fields):
    made = holder.post("/api/v1/devices", json={"name": name, **fields})
    assert made.status_code == 201, made.text
    return Person(holder.app, holder.username, made.json["token"])


def enrol(holder, user, device="desk"):
    return holder.post("/api/v1/enrolments", json={"user": user, "device": device})


def token_ids(person):
    return {row["name"]: row["id"] for row in person.get("/api/v1/tokens").json["rows"]}


def report(person, device, version=__version__, **headers):
    named = {f"X-Hookmeter-{name}": value for name, value in (headers | {"Device": device}).items()}
    person.send(headers={"User-Agent": f"hookmeter-kit/{version}"} | named)


def test_many_runs_at_once_make_one_device_and_one_token(member):
    secret = member.with_scopes("ingest")

    def run(number):
        device = trade(Person(member.app, "member", secret.token))
        device.send(line(number))
        return device.token

    with ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(run, range(20)))) == 1
    assert member.by("device", "calls") == {"ci": 20}
    assert len(member.get("/api/v1/tokens").json["rows"]) == 3


def test_another_name_scope_or_parent_gives_another_token(member, dump):
    made = [trade(member), trade(member, "CI"), trade(member, scope="send"), trade(member.with_scopes("ingest"))]
    assert len({each.token for each in made}) == 4
    assert not any(each.token[3:] in dump() for each in made)


def test_a_revoked_token_is_never_given_again(member):
    lost = trade(member)
    member.delete(f"/api/v1/tokens/{token_ids(member)['Kit on ci']}")
    fresh = trade(member)
    assert [each.get("/api/v1/me").status_code for each in (lost, fresh)] == [401, 200]
    assert trade(member).token == fresh.token


def test_a_telemetry_token_ends_with_its_devices_token(member):
    telemetry = trade(trade(member), scope="telemetry")
    assert telemetry.post("/v1/logs", json={}).status_code == 200
    member.delete(f"/api/v1/tokens/{token_ids(member)['Kit on ci']}")
    assert telemetry.post("/v1/logs", json={}).status_code == 401


def test_a_telemetry_token_does_not_move_its_users_zone(member):
    member.with_scopes("telemetry").post("/v1/logs", json={}, headers={"X-Hookmeter-Zone": "Asia/Tokyo"})
    assert member.get("/api/v1/me").json["tz"] == "UTC"


@pytest.mark.parametrize("scope", ["enrol", "forward"])
def test_only_an_admin_makes_a_token_that_acts_for_others(member, scope):
    assert member.post("/api/v1/tokens", json={"name": "x", "scopes": [scope]}).status_code == 403


def test_enrolment_adds_a_member_once_and_a_token_for_each_device(admin, app):
    fleet = admin.with_scopes("enrol")
    first, again, second = (enrol(fleet, *who).json for who in (("Ana", "desk"), ("ana", "desk"), ("ana", "lap")))
    assert first == again
    assert (second["username"], second["token"] == first["token"]) == ("Ana", False)
    admin.delete(f"/api/v1/tokens/{fleet.token_id}")
    Person(app, "Ana", first["token"]).send(line())
    assert (admin.by("user", "calls"), admin.by("device", "calls")) == ({"Ana": 1}, {"desk": 1})
    assert [row["scopes"] for row in admin.get("/api/v1/tokens?user=ana").json["rows"]] == [["send"]] * 2


def test_enrolling_a_members_name_gains_none_of_their_rights_and_costs_them_none(admin, member, app):
    own = trade(member, "desk")
    enrolled = Person(app, "member", enrol(admin.with_scopes("enrol"), "member").json["token"])
    assert [each.get("/api/v1/me").json["scopes"] for each in (enrolled, trade(enrolled))] == [["send"]] * 2
    assert enrolled.post("/api/v1/devices", json={"name": "x", "scope": "ingest"}).status_code == 400
    assert [each.get("/api/v1/usage").status_code for each in (enrolled, own, member)] == [403, 200, 200]


def test_enrolling_an_address_finds_the_user_who_has_it(admin, member):
    fleet = admin.with_scopes("enrol")
    for name in ("member", "admin"):
        admin.put(f"/api/v1/users/{name}/email", json={"email": f"{name}@example.com"})
    assert enrol(fleet, "Member@example.com").json["username"] == "member"
    assert enrol(fleet, "admin@example.com").status_code == 403


def test_a_kits_report_follows_its_devices_new_name(member):
    member.send(line(), headers={"X-Hookmeter-Device": "desk"})
    assert member.post("/api/v1/renames", json={"dimension": "device", "from": "desk", "to": "study"}).status_code < 300
    report(member, "desk", Refused="1")
    assert [(row["name"], row["refused_batches"]) for row in member.get("/api/v1/devices").json["rows"]] == [
        ("study", 1)
    ]


def test_no_admin_and_no_bad_name_is_enrolled(new_person):
    fleet = new_person("boss", ["admin"]).with_scopes("enrol")
    names = ("BOSS", "bo\u200dss", "Admin", "a/b", "")
    assert [enrol(fleet, name).status_code for name in names] == [403, 403, 403, 400, 400]


def test_a_kit_reports_on_itself_and_what_it_leaves_out_stays(member):
    def told():
        [row] = member.get("/api/v1/devices").json["rows"]
        return row["kit_version"], row["os"], row["refused_batches"], row["behind"]

    report(member, "desk", "0.9.0")
    assert told() == ("0.9.0", None, None, True)
    report(member, "desk", OS="MINGW64_NT-10.0", Refused="2")
    report(member, "desk", Refused="many")
    member.send(line(), headers={"X-Hookmeter-Device": "desk", "User-Agent": "curl/8.0.0"})
    assert told() == (__version__, "Windows", 2, False)
    report(member, "desk", "10.0.0", OS="Darwin", Refused="0")
    assert told() == ("10.0.0", "macOS", 0, False)


def test_only_an_admin_lists_the_teams_devices(admin, member, other):
    report(member, "desk")
    report(other, "lap")

    def listed(person, query=""):
        return {(row["user"], row["name"]) for row in person.get(f"/api/v1/devices{query}").json["rows"]}

    assert (listed(member), listed(admin)) == ({("member", "desk")}, set())
    assert listed(admin, "?team=true") == {("member", "desk"), ("other", "lap")}
    assert member.get("/api/v1/devices?team=true").status_code == 403


def test_a_device_is_quiet_after_a_week_and_news_only_for_the_next(member, db, sql):
    for days in (6, 8, 15):
        report(member, f"{days} days")
        sql("UPDATE devices SET last_seen_at = now() - name::interval")
    assert [row["quiet"] for row in member.get("/api/v1/devices").json["rows"]] == [False, True, True]
    assert [row["name"] for row in devices.gone_quiet(db, datetime.now(UTC) - timedelta(days=7))] == ["8 days"]


def test_the_page_marks_what_needs_a_look_and_keeps_names_as_text(admin, member, other):
    report(member, "<i>desk", "0.9.0", OS="<u>", Refused="3")
    page = admin.get("/devices").text
    assert all(part in page for part in ("&lt;i&gt;desk", "&lt;u&gt;", ">3 refused<", ">behind<", ">member<"))
    assert ("desk" in member.get("/devices").text, "desk" in other.get("/devices").text) == (True, False)


def test_a_renamed_member_is_still_found_by_their_address_until_they_are_removed(admin):
    fleet = admin.with_scopes("enrol")
    enrol(fleet, "cy@example.com")
    admin.patch("/api/v1/users/cy@example.com", json={"username": "cy"})
    assert enrol(fleet, "cy@example.com").json["username"] == "cy"
    admin.delete("/api/v1/users/cy")
    assert enrol(fleet, "cy@example.com").json["username"] == "cy@example.com"
