import html
import re

import pytest

from tests.builders import SECOND, answered, call, hook, jsonl, made, said, start, upload
from tests.support import SESSION

MARKUP = '<img src=x onerror="alert(1)">'
ONE = f"/sessions/{SESSION}"
LISTS = ["/sessions?period=all", "/commits?period=all", "/projects?period=all"]


@pytest.fixture
def settings():
    return {"archive": True}


@pytest.fixture
def owner(member, work):
    odd = {"project": MARKUP, "gitBranch": MARKUP}
    use = {"type": "tool_use", "id": "t1", "name": MARKUP, "input": {"text": MARKUP}}
    member.send(
        start("08:59:00", **odd),
        hook("09:01:00", subject=MARKUP, filesChanged=1, **odd),
        hook("09:02:00", action="push", remote=MARKUP, **odd),
        hook("09:03:00", action="checkout", fromBranch=MARKUP, **odd),
        call(2, "09:04:00", agentId="a1", attributionAgent=MARKUP, model="unknown-model", **odd),
        made("09:05:00", "b", **odd),
        hook("20:00:00", "c"),
        start("21:00:00", sessionId="odd id/?#%"),
    )
    member.put(f"/api/v1{ONE}/tags", json={"tags": [MARKUP]})
    upload(
        member, jsonl(*(said(f"Step {n}", n) for n in range(120)), said(f"The invoice {MARKUP}", 120), answered(1, use))
    )
    work()
    return member


def page(person, path):
    answer = person.get(path)
    assert answer.status_code == 200, path
    return answer.text


def links(text):
    return {html.unescape(href) for href in re.findall(r'href="(/[^"]*)"', text.partition("<main")[2])}


def test_every_link_leads_somewhere_and_text_stays_text(owner):
    pages = [page(owner, path) for path in (*LISTS, ONE, f"{ONE}/transcript?offset=100", "/search?q=invoice")]

    assert all("&lt;img" in text and "<img src=x" not in text for text in pages)
    for path in {path for text in pages for path in links(text) if "period=" not in path or "period=all" in path}:
        assert owner.get(path.partition("#")[0], buffered=True).status_code == 200, path


def test_a_sessions_page_shows_each_commits_cost_and_the_rest(owner):
    commits = page(owner, ONE).partition('id="commits"')[2].partition("</section>")[0]

    assert re.findall(r"aaaaaaa<|bbbbbbb<|Uncommitted|>\$[\d.]+|>unpriced", commits) == [
        *("aaaaaaa<", ">$0.0060"),
        *("bbbbbbb<", ">unpriced"),
        *("Uncommitted", ">$0.00"),
    ]


def test_a_match_leads_to_its_message(owner):
    found = page(owner, "/search?q=invoices")
    [path] = [path for path in links(found) if "/transcript" in path]

    assert "<mark>invoice</mark>" in found
    assert f'id="{path.partition("#")[2]}"' in page(owner, path.partition("#")[0])


def test_others_see_none_of_it_and_an_admin_no_text(owner, admin, other, stranger):
    assert all('class="empty"' in page(other, path) and "&lt;img" not in page(other, path) for path in LISTS)
    assert "/transcript" in page(owner, ONE) and "/transcript" not in page(admin, ONE)
    assert "<mark>" not in page(admin, "/search?q=invoice")
    assert [each.get(f"{ONE}/transcript").status_code for each in (admin, other, stranger)] == [404, 404, 302]
    assert [other.get(path).status_code for path in (ONE, f"/sessions/{SECOND}", "/sessions?sort=x")] == [404, 404, 400]
