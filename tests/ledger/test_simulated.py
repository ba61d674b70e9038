"""Random families of sessions, from a model of how the client resumes, forks, compacts and gets killed."""

import json
from collections import Counter
from datetime import UTC, datetime, timedelta
from itertools import count
from operator import mul
from random import Random

import msgspec
import pytest

from hookmeter.ledger.projects import folder_name
from hookmeter.sources.claude.redact import Redactor
from tests.support import MODEL, line

NAMES = {"input_tokens": "inputTokens", "output_tokens": "outputTokens", "cache_read_tokens": "cacheReadInputTokens"}
SMALL_MODEL = "claude-haiku-4-5"
RATES = {MODEL: (4, 20, 0.2), SMALL_MODEL: (1, 5, 0.1)}
SEEDS = [*range(10), 248, 932]  # in the last two, several totals may be the one that a fork inherited


class Client:
    def __init__(self, random, kills, compactions, cuts):
        """The chances that a run is killed, that it only compacts, and that a fork is cut back."""
        self.random, self.kills, self.compactions, self.cuts = random, kills, compactions, cuts
        self.files, self.records, self.spent = {}, {}, Counter()
        self._numbers, self._now = count(1), datetime(2026, 11, 10, tzinfo=UTC)

    def tick(self):
        self._now += timedelta(seconds=self.random.randint(1, 900))
        return self._now.isoformat(timespec="milliseconds").replace("+00:00", "Z")

    def run(self):
        source = self.random.choice([None, *self.files, *self.files])
        history = self.files.get(source, [])
        last = next((each for each in reversed(history) if each["type"] == "cost-state"), None)
        self.tick()
        start = last["startTime"] if last else int(self._now.timestamp() * 1000)
        total = {model: Counter(counts) for model, counts in last["modelUsage"].items()} if last else {}
        session = source
        if source is None or self.random.random() < 0.5:
            session = f"session-{len(self.files)}"
            kept = history[: self.random.randint(1, len(history))] if history and self.cuts_back() else history
            self.files[session] = [self.copy(each, session) for each in kept if each["type"] != "cost-state"]
        self.converse(session, total, only_compacts=bool(history) and self.random.random() < self.compactions)
        if self.random.random() >= self.kills:
            state = {"type": "cost-state", "sessionId": session, "startTime": start, "modelUsage": total}
            self.files[session].append(state)

    def cuts_back(self):
        return self.cuts and self.random.random() < self.cuts

    def copy(self, original, session):
        return {"requestSessionId": original["sessionId"]} | original | {"sessionId": session}

    def converse(self, session, total, only_compacts):
        place = {"sessionId": session, "cwd": "/home/dev/shop"}
        self.files[session].append({"type": "user", "timestamp": self.tick(), **place})
        if only_compacts:
            came = {"requestId": f"req_{next(self._numbers)}", "usage": self.spend(total, MODEL)}
            record = {"type": "model_call", "sent": {"model": MODEL}, "came": came}
            self.records.setdefault(session, []).append(
                {"type": "attachment", "timestamp": self.tick(), "isSidechain": True, "attachment": record, **place}
            )
        for _ in range(0 if only_compacts else self.random.randint(1, 3)):
            usage = self.spend(total, MODEL)
            self.files[session].append(line(next(self._numbers), self.tick(), usage=usage, sessionId=session))
        for _ in range(self.random.randint(0, 2)):
            self.spend(total, self.random.choice([MODEL, SMALL_MODEL]))
        self.files[session].append({"type": "system", "timestamp": self.tick(), **place})

    def spend(self, total, model):
        counts = {name: self.random.randint(1, 10 ** self.random.randint(2, 4)) for name in NAMES}
        self.spent.update(counts)
        total.setdefault(model, Counter()).update({NAMES[name]: tokens for name, tokens in counts.items()})
        total[model]["costUSD"] += sum(map(mul, counts.values(), RATES[model])) / 1e6
        return counts | {"cache_read_input_tokens": counts["cache_read_tokens"]}


def redacted(lines):
    redactor = Redactor(folder_name)
    for each in lines:
        redactor.read(json.dumps(each).encode())
    redactor.finish()
    return map(msgspec.json.encode, redactor.lines)


@pytest.mark.parametrize("form", [list, redacted])
@pytest.mark.parametrize("chances", [(0, 0, 0), (0.3, 0, 0), (0, 0.3, 0), (0.3, 0.3, 0), (0, 0, 0.5)])
def test_totals_are_never_high_and_are_exact_where_nothing_is_in_doubt(new_person, form, chances):
    """A fork that only compacted leaves its own forks no line to name it by, so those may come out low."""
    for seed in SEEDS:
        client, person = Client(random := Random(seed), *chances), new_person()
        for _ in range(random.randint(2, 8)):
            client.run()
        files = [*client.files.values(), *client.records.values()]
        for lines in random.sample(files, len(files)):
            person.send(*form(lines))
        totals = person.totals()
        missed = [client.spent[name] - totals[name] for name in NAMES]
        assert min(missed) >= 0, seed
        assert any(chances) or max(missed) == 0, seed
        assert max(missed) or person.get("/api/v1/audit").json["rows"] == [], seed
