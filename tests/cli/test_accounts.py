import re
import secrets


def test_an_admin_adds_a_user_who_can_then_report(as_admin):
    name = f"member-{secrets.token_hex(4)}"
    output = as_admin("users", "add", name)
    token = re.search(r"hm_\w+", output)[0]
    assert "install.sh" in output and "On another machine" in output
    assert "No usage yet" in as_admin("report", HOOKMETER_TOKEN=token)
    assert re.search(rf"^{name} +no ", as_admin("users", "list"), re.MULTILINE)
    assert "already a user" in as_admin.fails("users", "add", name)


def test_an_admin_locks_out_a_user_with_their_devices_and_keeps_their_usage(hookmeter, as_admin):
    name = hookmeter.user.username
    hookmeter("log", "--tokens", "1234")
    device = hookmeter.user.request("POST", "/api/v1/devices", json={"name": "desk"}).json()["token"]
    assert "lacks the scope admin" in hookmeter.fails("users", "revoke", name)
    assert "Revoked 3 API tokens" in as_admin("users", "revoke", name)
    for token in (hookmeter.user.token, device):
        assert "does not accept" in hookmeter.fails("report", HOOKMETER_TOKEN=token)
    assert "1,234" in as_admin("report", "--user", name)
    assert "lock you out" in as_admin.fails("users", "revoke", "admin")
    assert "no such user" in as_admin.fails("users", "revoke", "no-one")


def test_a_member_cannot_add_users(hookmeter):
    assert "admin" in hookmeter.fails("users", "add", "another")


def test_a_token_is_added_listed_and_revoked(hookmeter):
    made = hookmeter.json("tokens", "add", "nightly job", "--scope", "read,ingest", "--expires", "2099-01-01")
    assert re.search(r"nightly job +ingest, read +- +2099-01-01 00:00 +-", hookmeter("tokens", "list"))
    hookmeter("report", HOOKMETER_TOKEN=made["token"])
    hookmeter("tokens", "revoke", made["id"])
    assert "does not accept" in hookmeter.fails("report", HOOKMETER_TOKEN=made["token"])


def test_only_an_admin_makes_a_token_for_someone_else(hookmeter, as_admin):
    as_admin("tokens", "add", "from the admin", "--user", hookmeter.user.username)
    assert "from the admin" in hookmeter("tokens", "list")
    assert "Only an admin" in hookmeter.fails("tokens", "add", "mine now", "--user", "admin")


def test_a_wrong_expiry_is_named(hookmeter):
    assert "'soon' is neither a day" in hookmeter("tokens", "add", "x", "--expires", "soon", status=2)
