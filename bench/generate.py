"""Seeded Claude Code usage: calls, and the transcripts that the client would write for them.

The proportions follow real transcripts: two lines a call on average, each repeating its usage; a context that grows
until it is compacted; a fifth of the calls in subagents; most bytes in tool results, which are written twice.
A tenth of the bytes are in lines with a plain string: typed prompts and failed tools. Real sets have 1% to 18%.

    python -m bench.generate FOLDER MEGABYTES    writes a Claude folder and prints its totals
"""

import json
import sys
import uuid
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path
from random import Random
from typing import Any

MODELS = {"claude-opus-5-5": 55, "claude-sonnet-5-5": 30, "claude-opus-4-6": 10, "claude-sonnet-4-5-20250929": 5}
SMALL_MODEL = "claude-haiku-4-5-20251001"
AGENTS = ["Explore", "general-purpose", "Plan", "code-reviewer"]
SKILLS = ["review", "commit", "debug", "write-tests", "migrate", "release", "triage", "docs", "profile", "design"]
TOOLS = {"Read": 35, "Bash": 30, "Edit": 15, "Grep": 12, "Write": 4, "Glob": 4}
LINES_PER_CALL = {1: 36, 2: 47, 3: 10, 4: 5, 6: 2}
WORDS = ["return", "self", "value", "const", "if", "(item)", '"name":', "=", "{", "}", "user", "error", "→", "test"]

# The keys are those of the totals of /api/v1/usage.
Totals = Counter[str]


@dataclass(slots=True)
class Call:
    id: str
    at: datetime
    model: str
    agent: str | None
    agent_id: str | None
    skill: str | None
    input_tokens: int
    output_tokens: int
    cache_write_tokens: int
    cache_read_tokens: int

    def add_to(self, totals: Totals) -> None:
        totals["calls"] += 1
        for name in ("input_tokens", "output_tokens", "cache_write_tokens", "cache_read_tokens"):
            totals[name] += getattr(self, name)


@dataclass
class Session:
    """One session, which goes on for as long as calls or lines are taken from it."""

    random: Random
    at: datetime
    cwd: str = "/home/dev/project"
    branch: str = "main"
    id: str = ""
    prompt_size: float = 7.6  # the logarithm of the median bytes, with pastes and expanded commands
    totals: Totals = field(default_factory=Counter)

    def __post_init__(self) -> None:
        self.id = self.id or self._uuid()
        self._started = self.at
        self._model = pick(self.random, MODELS)
        self._by_model: dict[str, Totals] = {}
        self._is_new_turn = False

    def calls(self, subagents: bool = True) -> Iterator[Call]:
        """Turn after turn: the person thinks, then the model makes a run of calls, some through a subagent."""
        random, context = self.random, 0
        while True:
            self.at += timedelta(seconds=min(random.lognormvariate(4.5, 1.3), 7200))
            self._is_new_turn = True
            skill = random.choice(SKILLS) if random.random() < 0.2 else None
            for _ in range(1 + int(random.expovariate(1 / 7))):
                call = self._call(self._model, context, skill)
                context = (call.cache_read_tokens + call.cache_write_tokens) * (call.cache_read_tokens < 165_000)
                yield call
                if subagents and random.random() < 0.02:
                    yield from self._subagent(skill)

    def _subagent(self, skill: str | None) -> Iterator[Call]:
        agent, agent_id, context = self.random.choice(AGENTS), f"a{self.random.getrandbits(64):016x}", 0
        for _ in range(self.random.randint(3, 24)):
            call = self._call(SMALL_MODEL if agent == "Explore" else self._model, context, skill, agent, agent_id)
            context += call.cache_write_tokens
            yield call

    def _call(
        self, model: str, context: int, skill: str | None, agent: str | None = None, agent_id: str | None = None
    ) -> Call:
        random = self.random
        self.at += timedelta(milliseconds=int(random.lognormvariate(8.7, 0.9)))
        written = min(int(random.lognormvariate(6.4, 1.3)), 30_000) if context else random.randint(14_000, 30_000)
        output = 1 + min(int(random.lognormvariate(5, 1.1)), 30_000)
        key = f"{random.getrandbits(88):022x}"
        call = Call(key, self.at, model, agent, agent_id, skill, random.randint(1, 6), output, written, context)
        call.add_to(self.totals)
        call.add_to(self._by_model.setdefault(model, Counter()))
        return call

    def lines(self, call: Call) -> bytes:
        """A line for each block of the answer, with the output count still growing, then the tools' results."""
        count = pick(self.random, LINES_PER_CALL)
        lines, results = [], []
        if self._is_new_turn:
            lines.append(self._line("user", call, message={"role": "user", "content": self._text(self.prompt_size)}))
            self._is_new_turn = False
        for index in range(count):
            if index == 0 and count > 1:
                block: dict[str, Any] = {"type": "text", "text": self._text(5.3)}
            else:
                tool_id = f"toolu_01{self.random.getrandbits(88):022x}"
                block = {"type": "tool_use", "id": tool_id, "name": pick(self.random, TOOLS)}
                block["input"] = {"command": self._text(5)}
                results += self._results(call, tool_id)
            output = call.output_tokens if index == count - 1 else min(call.output_tokens, 3)
            lines.append(self.assistant_line(call, [block], output))
        return b"".join(map(encode, lines + results))

    def assistant_line(self, call: Call, content: list[dict[str, Any]], output_tokens: int) -> dict[str, Any]:
        short_lived = call.cache_write_tokens if call.agent else 0
        usage = {
            "input_tokens": call.input_tokens,
            "cache_creation_input_tokens": call.cache_write_tokens,
            "cache_read_input_tokens": call.cache_read_tokens,
            "output_tokens": output_tokens,
            "server_tool_use": {"web_search_requests": 0, "web_fetch_requests": 0},
            "service_tier": "standard",
            "cache_creation": {
                "ephemeral_1h_input_tokens": call.cache_write_tokens - short_lived,
                "ephemeral_5m_input_tokens": short_lived,
            },
            "inference_geo": "",
            "iterations": [],
            "speed": "standard",
        }
        message = {"id": f"msg_01{call.id}", "type": "message", "role": "assistant", "model": call.model}
        message_end = {"content": content, "stop_sequence": None, "usage": usage, "stop_reason": "tool_use"}
        attribution = {"attributionAgent": call.agent, "attributionSkill": call.skill}
        named = {key: value for key, value in attribution.items() if value}
        return self._line("assistant", call, message=message | message_end, requestId=f"req_01{call.id}", **named)

    def cost_state(self) -> bytes:
        """What the client writes at exit. Its totals include a call for the session's title, which has no line."""
        title = Counter(input_tokens=self.random.randint(200, 900), output_tokens=self.random.randint(8, 30))
        self.totals.update(title)
        self._by_model.setdefault(SMALL_MODEL, Counter()).update(title)
        usage = {
            model: {
                "inputTokens": totals["input_tokens"],
                "outputTokens": totals["output_tokens"],
                "cacheReadInputTokens": totals["cache_read_tokens"],
                "cacheCreationInputTokens": totals["cache_write_tokens"],
                "webSearchRequests": 0,
            }
            for model, totals in self._by_model.items()
        }
        start = int(self._started.timestamp() * 1000)
        last = self._line("system", None, subtype="turn_duration")
        return encode(last) + encode(
            {"type": "cost-state", "sessionId": self.id, "startTime": start, "modelUsage": usage}
        )

    def _results(self, call: Call, tool_id: str) -> list[dict[str, Any]]:
        text = self._text(7)
        hook = {"type": "hook_progress", "hookEvent": "PostToolUse", "command": "callback"}
        content = [{"tool_use_id": tool_id, "type": "tool_result", "content": text, "is_error": False}]
        result: object = {"stdout": text, "stderr": "", "interrupted": False, "isImage": False}
        if self.random.random() < 0.04:
            result = f"Error: {text}"
        return [
            self._line("progress", call, data=hook, toolUseID=tool_id),
            self._line("user", call, message={"role": "user", "content": content}, toolUseResult=result),
        ]

    def _line(self, kind: str, call: Call | None, **fields: Any) -> dict[str, Any]:
        agent_id = call and call.agent_id
        return {
            "parentUuid": self._uuid(),
            "isSidechain": bool(agent_id),
            **({"agentId": agent_id} if agent_id else {}),
            **fields,
            "type": kind,
            "uuid": self._uuid(),
            "timestamp": (call.at if call else self.at).isoformat(timespec="milliseconds").replace("+00:00", "Z"),
            "userType": "external",
            "entrypoint": "cli",
            "cwd": self.cwd,
            "sessionId": self.id,
            "version": "2.1.353",
            "gitBranch": self.branch,
        }

    def _uuid(self) -> str:
        return str(uuid.UUID(int=self.random.getrandbits(128), version=4))

    def _text(self, log_median: float) -> str:
        length = min(int(self.random.lognormvariate(log_median, 1.4)), len(TEXT) // 2)
        start = self.random.randrange(len(TEXT) // 2)
        return TEXT[start : start + length]


def pick(random: Random, weights: dict[Any, int]) -> Any:
    return random.choices(list(weights), list(weights.values()))[0]


def encode(line: dict[str, Any]) -> bytes:
    return json.dumps(line, separators=(",", ":"), ensure_ascii=False).encode() + b"\n"


def source_text(random: Random) -> str:
    """Numbered source code, as the Read tool returns it, with the quotes, tabs and newlines that JSON must escape."""
    return "".join(f"{n:6}\t{' '.join(random.choices(WORDS, k=random.randint(0, 14)))}\n" for n in range(12_000))


TEXT = source_text(Random(0))


def new_session(random: Random, end: datetime, days: float, projects: range = range(25)) -> tuple[Session, int]:
    """A session at some time of the `days` before `end`, and its number of calls: most are short, a few very long."""
    project = projects[min(int(random.expovariate(4 / len(projects))), len(projects) - 1)]
    branch = "main" if random.random() < 0.3 else f"feature/change-{random.randrange(200)}"
    start = end - timedelta(days=random.uniform(0, days))
    length = 1 + min(int(random.lognormvariate(3.6, 1.2)), 2000)
    return Session(random, start, f"/home/dev/project{project}", branch), length


def write_transcript(path: Path, size: int, session: Session) -> None:
    """Append at least `size` bytes of the session, with no subagents, to one file. `session.totals` keeps count."""
    path.parent.mkdir(parents=True, exist_ok=True)
    calls = session.calls(subagents=False)
    with path.open("ab") as file:
        while size > 0:
            size -= file.write(session.lines(next(calls)))


def write_history(
    folder: Path, size: int, seed: int = 1, end: datetime | None = None, prompt_size: float = Session.prompt_size
) -> Totals:
    """Fill a Claude folder with at least `size` bytes: one person's sessions over the half year before `end`."""
    random, totals = Random(seed), Totals()
    while size > 0:
        session, length = new_session(random, end or datetime(2026, 9, 1, tzinfo=UTC), days=180)
        session.prompt_size = prompt_size
        project = folder / "projects" / session.cwd.replace("/", "-")
        main = project / f"{session.id}.jsonl"
        files: dict[Path, list[bytes]] = {}
        for _, call in zip(range(length), session.calls(), strict=False):
            path = project / session.id / "subagents" / f"agent-{call.agent_id}.jsonl" if call.agent_id else main
            files.setdefault(path, []).append(session.lines(call))
        files[main].append(session.cost_state())
        for path, lines in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            size -= path.write_bytes(b"".join(lines))
        totals.update(session.totals)
    return totals


def team_calls(
    users: int, count: int, end: datetime, days: float, seed: int = 1
) -> Iterator[tuple[int, Session, Call]]:
    """`count` calls of a team in the `days` before `end`, with each one's user. Some people use it far more."""
    random = Random(seed)
    weights = {user: 1 + int(random.lognormvariate(3, 0.8)) for user in range(users)}
    while count > 0:
        user = pick(random, weights)
        session, length = new_session(random, end, days, projects=range(user // 2, user // 2 + 12))
        for _, call in zip(range(min(length, count)), session.calls(), strict=False):
            if call.at >= end:
                break
            count -= 1
            yield user, session, call


if __name__ == "__main__":
    print(json.dumps(write_history(Path(sys.argv[1]), int(float(sys.argv[2]) * 1e6))))
