"""Each mistake is made on a running server, and mended from the pages alone in a real browser."""

import json
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright
from psycopg.conninfo import make_conninfo

from tests.builders import PROJECT, ago, jsonl, said
from tests.conftest import new_database, serving
from tests.dashboard.test_browser import CHROMIUM
from tests.support import MODEL, line

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="the browser tests need chromium on PATH")
ODD = '<b>"it\'s" & more</b>'


@pytest.fixture(scope="module")
def site(postgres, template):
    """A server of its own: an admin's corrections reach everyone."""
    with (
        new_database(postgres, template) as name,
        serving(make_conninfo(postgres, dbname=name), HOOKMETER_ARCHIVE="1", HOOKMETER_WORKERS="1") as server,
    ):
        yield server


@pytest.fixture(scope="module")
def signed_in():
    @contextmanager
    def page_of(user):
        with browser.new_context(base_url=user.url) as context:
            page, errors = context.new_page(), []
            page.on("pageerror", lambda error: errors.append(str(error)))
            page.on("dialog", lambda dialog: dialog.accept())
            page.goto("/sign-in?next=/settings")
            page.get_by_label("API token").fill(user.token)
            page.keyboard.press("Enter")
            page.get_by_role("link", name="Corrections").click()
            yield page
            assert errors == []

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM)
        yield page_of


def send(user, n, project, device="desk", at=None):
    body = json.dumps(line(n, at or ago(hours=1), project=project, sessionId=f"session-{n}"))
    assert user.request("POST", "/api/v1/transcripts", {"X-Hookmeter-Device": device}, data=body).ok


def calls_by(user, dimension):
    return {row[dimension]: row["calls"] for row in user.usage(by=dimension)["rows"]}


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def test_a_member_mends_a_mistyped_call_and_names_that_split(site, signed_in):
    user = site.new_member()
    send(user, 1, "shop"), send(user, 2, PROJECT), send(user, 3, ODD, "localhost")
    user.request("POST", "/api/v1/entries", json={"model": MODEL, "input_tokens": 5_000_000, "project": "notes"})
    with signed_in(user) as page:
        press(page, "Show what would go")
        expect(page.get_by_role("alert")).to_contain_text("Say what to delete")
        page.get_by_label("First day").fill(ago(days=2)[:10])
        press(page, "Show what would go")
        page.get_by_role("row", name="notes").get_by_role("link", name="Only this call").click()
        expect(page.locator("#part")).to_contain_text("$20.00")
        press(page, "Delete all this")
        expect(page.get_by_role("alert")).to_have_text("Deleted.")

        press(page, f"Merge shop into {PROJECT}")
        expect(page.get_by_role("button", name="Forget the rename of shop")).to_be_visible()
        for dimension, old, new in (("project", ODD, f"{ODD} 2"), ("device", "localhost", "desk")):
            page.get_by_label(f"{dimension} to rename").fill(old)
            page.get_by_label(f"New name of the {dimension}").fill(new)
            press(page, f"Rename {dimension}")
            expect(page.get_by_text(f"Renamed to {new}. Calls changed: 1.")).to_be_visible()
    send(user, 4, "shop", "localhost")
    assert (calls_by(user, "project"), calls_by(user, "device")) == ({PROJECT: 3, f"{ODD} 2": 1}, {"desk": 4})


def test_a_member_moves_here_and_keeps_text_for_a_week(site, signed_in, tmp_path):
    before, user = site.new_member(), site.new_member()
    for n, days in ((1, 1), (2, 30)):
        send(before, n, "moved", at=ago(days=days))
        text = jsonl(said("hello", sessionId=f"session-{n}"))
        assert before.request("POST", f"/api/sessions/session-{n}/transcript/upload", data=text).ok
    (export := tmp_path / "hookmeter.jsonl").write_bytes(before.request("GET", "/api/v1/me/data").content)

    def archived():
        return [user.request("GET", f"/api/v1/archive/session-{n}/raw").ok for n in (1, 2)]

    with signed_in(user) as page:
        page.get_by_role("link", name="Your data").click()
        page.get_by_label("Export file").set_input_files(export)
        press(page, "Import")
        expect(page.get_by_role("alert")).to_contain_text("Calls added: 2.")
        assert archived() == [True, True]
        page.get_by_label("Days to keep").fill("7")
        press(page, "Save")
        expect(page.locator("#retention")).to_contain_text("deleted 7 days after")
    assert (archived(), user.usage()["totals"]) == ([True, False], before.usage()["totals"])


def test_an_admin_mends_a_wrong_token_a_misspelt_name_and_a_leaver(site, signed_in):
    user = site.new_member()
    send(user, 1, "api"), send(user, 2, "api", "anothers-laptop")
    with signed_in(site.admin) as page:
        page.locator("#delete").get_by_label("Device").fill("anothers-laptop")
        page.locator("#delete").get_by_label("Whose").select_option(user.username)
        press(page, "Show what would go")
        press(page, "Delete all this")
        expect(page.get_by_role("alert")).to_have_text("Deleted.")
        send(user, 2, "api", "anothers-laptop")
        assert calls_by(user, "device") == {"desk": 1}

        page.get_by_role("link", name="Users").click()
        page.get_by_role("link", name=f"Rename or remove {user.username}").click()
        page.get_by_label("Username").fill("प्रिया")
        press(page, "Rename")
        page.get_by_role("link", name="Rename or remove प्रिया").click()
        press(page, "Remove, and keep usage")
        page.get_by_role("link", name="Rename or remove former-user").click()
        expect(page.locator("main")).to_contain_text("1 call, 1.1k tokens")
        press(page, "Erase everything")
        page.get_by_role("link", name="Rename or remove admin").click()
        press(page, "Erase everything")
        expect(page.get_by_role("alert")).to_contain_text("last admin")
    assert site.admin.usage(project="api")["totals"]["calls"] == 0
