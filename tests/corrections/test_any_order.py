"""Reports, deletions and renames in any order, against a model that is simple enough to be right."""

from collections import Counter
from dataclasses import dataclass, field

import hypothesis
import pytest
from hypothesis import HealthCheck, given, seed
from hypothesis import strategies as st

from tests.support import assert_rollups_equal_calls, cost_state, day, line, otlp_export, sync

DAYS = ["2026-11-10", "2026-11-11"]
NAMES = {"project": ["a", "b", "git.example/c"], "device": ["desk", "laptop"]}
# Six calls in three sessions. Each has its own number of tokens, so a sum tells which of them it holds.
CALLS = {
    n: {
        "session": f"s{n // 2}",
        "day": DAYS[n % 2],
        "project": NAMES["project"][n % 3],
        "device": NAMES["device"][n // 2 % 2],
        "tokens": 1000 * 2**n,
    }
    for n in range(6)
}
UNTOLD = 7  # the tokens of a synced day that no call explains

numbers = st.sampled_from(list(CALLS))
names = st.sampled_from([(dimension, name) for dimension, known in NAMES.items() for name in known])
places = st.sampled_from([(label, call[label]) for call in CALLS.values() for label in ("session", "day")])
reports = st.tuples(st.just("send"), st.lists(numbers, min_size=1, max_size=4), st.booleans())
steps = st.one_of(
    reports,
    reports,
    st.tuples(st.just("close"), st.sampled_from([0, 2, 4])),
    st.tuples(st.just("sync"), st.sampled_from(DAYS)),
    st.tuples(st.just("delete"), names | places | st.tuples(st.just("call"), numbers)),
    st.tuples(st.just("rename"), names, st.integers(0, 3)),
)


@dataclass
class Model:
    """Each step is made on the server and noted here."""

    person: object
    stored: dict = field(default_factory=dict)  # the labels of each call that counts
    deleted: set = field(default_factory=set)
    synced: dict = field(default_factory=dict)  # by day: whether it still counts
    called: dict = field(default_factory=lambda: {name: name for known in NAMES.values() for name in known})

    def send(self, numbers, shouting=False):
        for n in numbers:
            call = CALLS[n]
            project = call["project"].upper() if shouting and "/" in call["project"] else call["project"]
            usage = {"input_tokens": call["tokens"], "output_tokens": 0}
            report = line(n, f"{call['day']}T09:00:00Z", usage=usage, sessionId=call["session"], project=project)
            self.person.send(report, headers={"X-Hookmeter-Device": call["device"]})
            if n not in self.deleted:
                self.stored[n] = call | {label: self.called[call[label]] for label in NAMES} | {"call": n}

    def close(self, n):
        """Both calls of a session, then its running total and its telemetry, which tell nothing more."""
        self.send([n, n + 1])
        session, total = CALLS[n]["session"], CALLS[n]["tokens"] + CALLS[n + 1]["tokens"]
        self.person.send(
            cost_state(total, 0, start=1794300000000 + n, sessionId=session, timestamp=f"{DAYS[1]}T09:00:00Z")
        )
        told = {
            "session.id": session,
            "request_id": f"req_{n:024}",
            "input_tokens": CALLS[n]["tokens"],
            "output_tokens": 0,
        }
        assert self.person.post("/v1/logs", json=otlp_export(told)).status_code == 200

    def sync(self, date):
        assert sync(self.person, day(date, UNTOLD + self.tokens_of(CALLS, date), 1)).status_code == 200
        self.synced.setdefault(date, True)

    def delete(self, part):
        label, value = part
        if label in NAMES and value not in self.called.values():
            return  # a former name would stand for the present one
        query = {label: f"req_{value:024}" if label == "call" else value}
        assert self.person.delete("/api/v1/usage", query_string=query).status_code == 200
        self.deleted |= {n for n, call in self.stored.items() if call[label] == value}
        self.stored = {n: call for n, call in self.stored.items() if n not in self.deleted}
        if label == "day" and value in self.synced:
            self.synced[value] = False

    def rename(self, name, choice):
        label, old = name[0], self.called[name[1]]
        if (new := [*NAMES[label], f"new {label}", f"newer {label}"][choice]) != old:
            answer = self.person.post("/api/v1/renames", json={"dimension": label, "from": old, "to": new})
            assert answer.status_code == 200, answer.text
            self.called = {reported: new if now == old else now for reported, now in self.called.items()}
            self.stored = {n: call | {label: new} if call[label] == old else call for n, call in self.stored.items()}

    def tokens_of(self, numbers, date):
        return sum(CALLS[n]["tokens"] for n in numbers if CALLS[n]["day"] == date)

    def check(self):
        by, expected = ("day", "session", "project", "device"), Counter()
        for call in self.stored.values():
            expected[tuple(call[label] for label in by)] += call["tokens"]
        for date in filter(self.synced.get, self.synced):
            unseen = CALLS.keys() - self.stored.keys() - self.deleted
            expected[date, None, None, None] = UNTOLD + self.tokens_of(unseen, date)
        rows = self.person.usage(by=",".join(by))["rows"]
        assert {tuple(row[label] for label in by): row["total_tokens"] for row in rows} == expected


@pytest.mark.slow
@seed(20261221)
@hypothesis.settings(
    max_examples=15,
    phases=[hypothesis.Phase.generate],
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
@given(st.lists(steps, min_size=8, max_size=16))
def test_totals_match_the_model_and_the_rollups_equal_the_calls(new_person, sql, steps):
    model = Model(new_person())
    for name, *arguments in steps:
        getattr(model, name)(*arguments)
        model.check()
    assert_rollups_equal_calls(sql)
