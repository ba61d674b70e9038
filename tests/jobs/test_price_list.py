"""The daily load of LiteLLM's list."""

import json
import threading
import time

from hookmeter.jobs import price_list
from hookmeter.settings import Settings
from tests.cli.conftest import stand_in  # noqa: F401
from tests.support import MODEL, line

RATES = {"litellm_provider": "anthropic", "input_cost_per_token": 1e-06, "output_cost_per_token": 1e-05}
LIST = json.dumps({MODEL: RATES, "claude-new-1": RATES}).encode()


def test_it_prices_unknown_models_only_and_asks_once_a_day(member, db, sql, stand_in, monkeypatch):  # noqa: F811
    asked, stopping = [], threading.Event()
    url = stand_in(lambda request: asked.append(request) or (200, {}, LIST))
    member.send(line(1, model="claude-new-1"), line(2, "2027-06-01T00:00:00Z"))
    monkeypatch.setattr(price_list, "POLL_SECONDS", 0.01)
    price_list.start(db, Settings(price_list=url), stopping)
    deadline = time.monotonic() + 30
    while sql("SELECT price_list_due_at > now() + '23 h' FROM ledger") != [(True,)] and time.monotonic() < deadline:
        time.sleep(0.02)
    stopping.set()
    assert member.by("model", "cost_usd") == {MODEL: 0.006, "claude-new-1": 0.002}
    price_list.load_if_due(db, url)
    assert len(asked) == 1


def test_a_list_that_cannot_be_used_is_logged_and_tried_again(member, db, sql, stand_in, caplog):  # noqa: F811
    answers = [(200, {}, LIST), (200, {}, b"{}"), (200, {}, b"<html>"), (503, {}, b"")]
    url = stand_in(lambda request: answers.pop()) + "/list?key=SECRET"
    member.send(line(model="claude-new-1"))
    for cause in ("503", "JSON", "No model", None):
        assert member.totals()["unpriced_tokens"] == 1100
        price_list.load_if_due(db, url)
        assert cause is None or cause in caplog.records[-1].getMessage()
        sql("UPDATE ledger SET price_list_due_at = price_list_due_at - interval '1 h'")
    assert (member.totals()["unpriced_tokens"], "SECRET" in caplog.text) == (0, False)
