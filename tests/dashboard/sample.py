"""Generated sample data for looking at the pages, and for the README's screenshot.

HOOKMETER_URL=... HOOKMETER_TOKEN=<an admin's> python -m tests.dashboard.sample
"""

import json
import os
import uuid
from datetime import UTC, datetime, timedelta
from random import Random

from tests.support import Remote, cost_state, line

MODELS = {"claude-opus-5-5": 5, "claude-sonnet-5-5": 4, "claude-fable-5-2": 1}
PROJECTS = {"shop": 8, "billing-api": 5, "mobile-app": 3, "infra": 2, "docs": 1}
BRANCHES = ["main", "main", "checkout-v2", "fix/tax-rounding", "search-index", "upgrade-deps", "dark-mode"]
SKILLS = ["code-review", "code-review", "write-tests", "release-notes", "migrate-db", "triage"]


def session(chance, at, now):
    def pick(weights):
        return chance.choices(list(weights), list(weights.values()))[0]

    def stamp():
        return at.isoformat(timespec="milliseconds")

    common = {
        "sessionId": str(uuid.UUID(int=chance.getrandbits(128))),
        "project": f"git.example/sample/{pick(PROJECTS)}",
        "gitBranch": chance.choice(BRANCHES),
    }
    model, start, context, spent = pick(MODELS), at, 18_000, 0
    yield {"type": "session-start", "timestamp": stamp(), **common}
    for _ in range(chance.randint(2, 9)):
        skill = chance.choice(SKILLS) if chance.random() < 0.2 else None
        agent = chance.choice(["Explore", "general-purpose", "Plan"]) if chance.random() < 0.3 else None
        paused = chance.random() < 0.15
        at += timedelta(minutes=chance.randint(6, 25) * paused)
        for step in range(chance.randint(3, 14)):
            at += timedelta(seconds=chance.randint(5, 70))
            if at > now:
                return
            written = chance.randint(400, 5000)
            usage = {"input_tokens": chance.randint(3, 900), "output_tokens": chance.randint(80, 1800)}
            usage |= {"cache_creation_input_tokens": written, "cache_read_input_tokens": context}
            if paused and not step:
                usage |= {"cache_creation_input_tokens": context + written, "cache_read_input_tokens": 0}
            context += written
            inside = agent if step > 1 else None
            used = "claude-haiku-5-5" if inside == "Explore" else model
            extra = {"attributionSkill": skill, "attributionAgent": inside, "isSidechain": bool(inside)}
            spent += usage["input_tokens"]
            yield line(chance.getrandbits(70), stamp(), used, usage, agentId=inside, **common, **extra)
        if chance.random() < 0.3:
            sha, files = f"{chance.getrandbits(160):040x}", chance.randint(1, 9)
            commit = {"action": "commit", "sha": sha, "subject": "Sample change", "filesChanged": files}
            yield {"type": "git", "timestamp": stamp(), **common, **commit, "sessionId": None}
    side_calls = chance.randint(5_000, 60_000)
    yield cost_state(spent + side_calls, 0, int(start.timestamp() * 1000), model, timestamp=stamp(), **common)
    yield {"type": "session-end", "timestamp": stamp(), "reason": "other", **common}


def fill(person, seed, days, now):
    chance = Random(seed)
    lines = {"laptop": [], "workstation": [], "ci-runner": []}
    for back in range(days):
        day = now - timedelta(days=back, minutes=40)
        busy = 0.12 if day.weekday() > 4 and back else 0.75 - back / 700
        for slot in range(4):
            if chance.random() < busy or back + slot == 0:
                device = chance.choices(list(lines), [6, 4, 1])[0]
                lines[device] += session(chance, day - timedelta(hours=2 * slot), now)
    for device, some in lines.items():
        body = "\n".join(map(json.dumps, some))
        sent = person.request("POST", "/api/v1/transcripts", {"X-Hookmeter-Device": device}, data=body)
        assert sent.json()["rejected"] == []


def fill_team(admin):
    now = datetime.now(UTC)
    fill(admin, 0, 330, now)
    for n in range(1, 4):
        made = admin.request("POST", "/api/v1/users", json={"username": f"sample-{n}"}).json()
        fill(Remote(admin.url, made["username"], made["token"]), n, 130 - 25 * n, now)


if __name__ == "__main__":
    fill_team(Remote(os.environ["HOOKMETER_URL"], "admin", os.environ["HOOKMETER_TOKEN"]))
