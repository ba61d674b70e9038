"""GET /api/v1/audit, its metric, and what the pages say of it."""

import re

import pytest

from tests.builders import rows
from tests.support import CASES, MODEL, RECORDED, SESSION, cost_state, line, otlp_export, transcripts

LATER, KILLED = "2026-11-12T09:00:00Z", "2026-11-11T09:00:00Z"
MILLION = {"input_tokens": 1_000_000, "output_tokens": 0}  # $4


def call(n=1, at="2026-11-10T09:00:00Z", usage=None, **fields):
    return line(n, at, usage=MILLION | (usage or {}), version="2.1.353", **fields)


def total(millions, dollars, model=MODEL, **fields):
    state = cost_state(int(millions * 1_000_000), 0, model=model, totalCostUSD=dollars, **fields)
    state["modelUsage"][model]["costUSD"] = dollars
    return state


def found(person, **query):
    return [(row["reason"], row["cost_usd"], row["client_cost_usd"]) for row in rows(person, "audit", **query)]


def words(person, path):
    said = re.search(r'id="audit">(.*?)</p>', person.get(path).text, re.S)
    return said and " ".join(re.sub(r"<.*?>", "", said[1]).split())


def set_input_price(admin, dollars):
    assert admin.put("/api/v1/prices", json={"model": MODEL, "input": dollars}).status_code == 200


def test_every_recorded_session_is_compared_and_agrees(new_person, sql):
    for case in RECORDED:
        person = new_person()
        person.send(*(path.read_bytes() for path in transcripts(case)))
        assert found(person) == [], case.name
    assert sql("SELECT count(*) FROM audits") == sql("SELECT count(DISTINCT (user_id, session)) FROM cost_states")
    assert sql("SELECT max(abs(cost_usd - client_cost_usd)) < 0.000001 FROM audits") == [(True,)]


def test_a_wrong_price_speaks_everywhere_until_it_is_put_right(admin, member, other):
    member.send(call(), total(1, 4))
    overview, page = "/?period=all", f"/sessions/{SESSION}"
    assert words(member, overview) is None
    assert words(member, page) == "The cost agrees with the figure of Claude Code 2.1.353, $4.00."
    set_input_price(admin, 6)
    [row] = rows(member, "audit")
    assert (row["session"], row["model"], row["client_version"]) == (SESSION, MODEL, "2.1.353")
    assert found(member) == found(admin) == [("own_price", 6, 4)]
    assert found(other) == found(member, **{"from": "2026-11-11"}) == found(member, to="2026-11-09") == []
    assert (len(found(admin, project="shop", model=MODEL)), found(admin, project="other")) == (1, [])
    assert other.get("/api/v1/audit?user=member").status_code == 403
    assert "1 session differs from Claude Code's own cost, by $2.00" in words(member, overview)
    assert "$2.00 more than" in words(member, page)
    assert SESSION in admin.get("/audit?period=all").text
    assert "hookmeter_audit_sessions 1.0" in admin.get("/metrics").text
    assert member.totals()["cost_usd"] == 6
    set_input_price(admin, 4)
    assert (found(admin), words(member, overview)) == ([], None)


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ([call(), total(1, 4.03)], []),
        ([call(usage={"input_tokens": 1000}), total(0.001, 0.013)], []),
        ([call(), total(1, 5)], [("price", 4, 5)]),
        ([call(), cost_state(1_000_000, 0, totalCostUSD=5)], [("price", 4, 5)]),
        ([call(), total(1, 5, hasUnknownModelCost=True)], []),
        ([call(), total(1, -5)], []),
        ([call(model="claude-next"), total(1, 5, "claude-next")], [("unpriced", 0, 5)]),
        ([call(usage={"speed": "fast"}), total(1, 4)], [("modifier", 8, 4)]),
        ([call(1), call(2), total(1, 4)], [("extra_calls", 8, 4)]),
        # None of these is a miscount: a run that goes on, one that was killed, and one killed before any total.
        ([call(1), total(1, 4), call(2, LATER)], []),
        ([call(1), total(1, 4), call(2, KILLED), call(3, LATER), total(2, 8)], []),
        ([call(1, KILLED), call(2, LATER), total(1, 4, start=1794470000000)], []),
    ],
)
def test_what_differs_and_why(member, lines, expected):
    member.send(*lines)
    assert found(member) == expected


@pytest.mark.parametrize(("dollars", "expected"), [(8, []), (9, [("price", 4, 5)])])
def test_a_fork_answers_only_for_what_it_did_not_inherit(member, dollars, expected):
    copied = call(1, sessionId="fork", requestSessionId=SESSION)
    member.send(copied, call(2, LATER, sessionId="fork"), total(2, dollars, sessionId="fork"))
    assert found(member) == []
    member.send(call(1), total(1, 4))
    assert found(member) == expected


def test_events_are_compared_where_no_total_covers_them(member):
    member.send(call(1), total(1, 4))
    resumed = MILLION | {"request_id": "req_resumed", "event.timestamp": LATER}
    member.post("/v1/logs", json=otlp_export(MILLION | {"cost_usd": "4"}, resumed | {"cost_usd": "4"}))
    assert found(member) == []
    member.post("/v1/logs", json=otlp_export(resumed | {"request_id": "req_advised", "cost_usd": "6.5"}))
    assert found(member) == [("missing_calls", 12, 14.5)]
    assert member.totals()["cost_usd"] == 12


def test_the_events_of_a_client_that_guessed_a_price_are_not_compared(member):
    member.post("/v1/logs", json=otlp_export(MILLION | {"cost_usd": "5"}))
    assert found(member) == [("price", 4, 5)]
    member.send(call(), total(1, 5, hasUnknownModelCost=True))
    assert found(member) == []


def test_a_session_of_which_the_client_says_nothing_claims_no_agreement(member):
    member.send(*(path.read_bytes() for path in transcripts(CASES / "old-client")))
    [session] = rows(member, "sessions", to="2027-01-01")
    assert words(member, f"/sessions/{session['id']}") is None
