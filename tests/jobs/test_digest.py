import json
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import responses

from hookmeter.jobs import digest
from tests.support import line

HOOK = "http://127.0.0.1:9/hook"
MONDAY = datetime(2026, 11, 16, 0, 5, tzinfo=UTC)


@responses.activate
def test_each_week_is_told_once_and_again_if_the_webhook_refused_it(admin, member, db, sql):
    large = {"input_tokens": 1_000_000, "output_tokens": 100_000}
    member.send(
        line(1, "2026-11-03T09:00:00Z", usage=large), line(2, usage=large), headers={"X-Hookmeter-Device": "old"}
    )
    member.send(line(3, "2026-11-15T23:00:00Z", usage=large, sessionId="other"), line(4, model="unknown"))
    sql("UPDATE devices SET last_seen_at = '2026-11-05'")
    digest.send(db, MONDAY)
    admin.put("/api/v1/webhook", json={"url": HOOK})
    responses.post(HOOK, status=500)
    responses.post(HOOK)
    digest.send(db, MONDAY)
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda days: digest.send(db, MONDAY + timedelta(days=days)), range(6)))
    refused, taken = (json.loads(call.request.body)["text"] for call in responses.calls)
    assert refused == taken
    assert taken.splitlines() == [
        "Hookmeter: the week of 9 November cost $12.00.",
        "That leaves out 1,100 unpriced tokens.",
        "That is $6.00 more than the week before, led by more calls.",
        "Top causes: output $4.00, start-up context $4.00, new input $4.00.",
        "Gone quiet: old (member).",
    ]
    digest.send(db, MONDAY + timedelta(days=7))
    assert len(responses.calls) == 3
