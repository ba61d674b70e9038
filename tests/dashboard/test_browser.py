"""The dashboard in a real browser, on the real server."""

import json
import shutil
from datetime import UTC, datetime, timedelta

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support import MODEL, SESSION, line

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="the browser tests need chromium on PATH")
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture
def user(server):
    return server.new_member()


@pytest.fixture
def page(browser, user):
    """Signed in by keyboard alone. Any error on the console fails the test."""
    with browser.new_context(base_url=user.url, timezone_id="Asia/Kolkata") as context:
        page, errors = context.new_page(), []
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("dialog", lambda dialog: dialog.accept())
        page.goto("/")
        expect(page.get_by_label("API token")).to_be_focused()
        page.keyboard.type(user.token)
        page.keyboard.press("Enter")
        expect(page.get_by_role("heading", name="No usage yet")).to_be_visible()
        yield page
        assert errors == []


def send(user, *projects, first=1):
    now = datetime.now(UTC).isoformat()
    body = "\n".join(json.dumps(line(n, now, project=project)) for n, project in enumerate(projects, first))
    assert user.request("POST", "/api/v1/transcripts", data=body).ok


def test_the_empty_state_hands_out_the_install_line_and_gives_way_at_the_first_call(page, user):
    page.get_by_role("button", name="Fill in a new token").click()
    expect(page.locator("[data-field=install]")).to_contain_text(
        f"curl -fsS {user.url}/install.sh | HOOKMETER_TOKEN=hm_"
    )
    send(user, "shop")
    expect(page.locator("#calls")).to_have_text("1")
    expect(page.locator("main")).to_contain_text("Asia/")
    expect(page.get_by_role("img", name="usage on 1 days")).to_be_visible()


def test_a_row_filters_the_page_and_its_chip_takes_the_filter_off(page, user):
    send(user, "shop", "shop", "<b>api</b>")
    expect(page.locator("#calls")).to_have_text("3")
    page.locator("#project").get_by_role("link", name="<b>api</b>").press("Enter")
    expect(page.locator("#calls")).to_have_text("1")
    page.get_by_role("link", name="Today").click()
    page.locator("#total_tokens").click()
    expect(page.get_by_role("img", name="Tokens by hour")).to_be_visible()
    expect(page.locator("#total_tokens")).to_have_text("1.1k")
    page.get_by_title("Remove this filter").click()
    expect(page.locator("#calls")).to_have_text("3")


def test_a_call_arrives_live(page, user):
    page.goto("/now")
    expect(page.locator("#log")).to_contain_text("No calls yet")
    log = {"requestId": "a", "model": MODEL, "outputTokens": 50_000, "durationMs": 1500, "status": "timeout"}
    user.request("POST", "/api/logs/hooks/anthropic", json=log)
    for text in (MODEL, "50k", "$1.00", "1.5 s", "timeout"):
        expect(page.locator("#log tbody tr")).to_contain_text(text)
    expect(page.locator("#window")).to_contain_text("$1.00")


def test_a_token_is_made_and_revoked(page, user):
    page.goto("/settings")
    page.get_by_label("Name").fill("For a script")
    page.get_by_label("read").check()
    page.get_by_role("button", name="Make token").click()
    expect(page.get_by_role("row", name="For a script")).to_contain_text("ingest, read")
    headers = {"Authorization": f"Bearer {page.locator('[data-field=token]').text_content()}"}
    assert user.request("GET", "/api/v1/me", headers).status_code == 200
    page.get_by_role("button", name="Revoke For a script").click()
    expect(page.get_by_role("row", name="For a script")).to_contain_text("revoked")
    assert user.request("GET", "/api/v1/me", headers).status_code == 401


def test_a_budget_is_set_shown_against_spend_and_deleted(page, user):
    page.goto("/budgets")
    user.request("POST", "/api/v1/entries", json={"tokens": 1, "cost_usd": 12})
    page.get_by_label("US dollars").fill("10")
    page.get_by_role("button", name="Set budget").click()
    for text in ("$12.00", "120%", "over budget"):
        expect(page.locator("#budgets tbody tr")).to_contain_text(text)
    page.get_by_role("button", name="Delete the budget").click()
    expect(page.locator("#budgets")).to_contain_text("No budget is set")


def test_a_member_hides_deletes_their_usage_and_signs_out(page, user):
    page.goto("/settings/data")
    send(user, "shop")
    page.get_by_role("button", name="Hide me").click()
    expect(page.get_by_role("button", name="Show me")).to_be_visible()
    page.get_by_role("button", name="Delete my usage").click()
    expect(page.get_by_role("heading", name="No usage yet")).to_be_visible()
    page.get_by_role("button", name="Sign out").click()
    expect(page.get_by_role("heading", name="Sign in")).to_be_visible()


def test_tags_are_added_and_removed_in_one_form(page, user):
    page.goto("/sessions")  # away from the empty state, which would reload itself at the first call
    send(user, "shop")
    page.goto(f"/sessions/{SESSION}")
    for tag in ("spike", "billing"):
        page.get_by_label("New tag").fill(tag)
        page.get_by_role("button", name="Save").click()
        expect(page.get_by_label(tag)).to_be_checked()
    page.get_by_label("spike").uncheck()
    page.get_by_role("button", name="Save").click()
    expect(page.get_by_label("spike")).to_have_count(0)
    assert user.request("GET", f"/api/v1/sessions/{SESSION}").json()["tags"] == ["billing"]


def test_a_mistyped_address_gets_a_page(browser, server):
    with browser.new_context(base_url=server.url) as context:
        answer = (page := context.new_page()).goto("/nowhere")
        assert (answer.status, "content-security-policy" in answer.headers) == (404, True)
        expect(page.locator("main")).to_contain_text("There is no such page.")


def test_no_page_is_wider_than_a_phone(page, user):
    now = datetime.now(UTC)
    searched = {"server_tool_use": {"web_search_requests": 900}}
    lines = line(1, (now - timedelta(days=40)).isoformat()), line(2, now.isoformat(), usage=searched)
    assert user.request("POST", "/api/v1/transcripts", data="\n".join(map(json.dumps, lines))).ok
    expect(page.locator("#calls")).to_have_text("1")  # the empty state has given way
    page.set_viewport_size({"width": 340, "height": 700})
    for path in ("/", "/why", "/now", "/sessions", f"/sessions/{SESSION}"):
        page.goto(path)
        assert page.evaluate("document.documentElement.scrollWidth") == 340, path
