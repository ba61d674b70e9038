"""The importer and the hook kit must send the same lines."""

import copy
import json
from random import Random

from tests.kit.scratch import Scratch
from tests.support import COUNTING, RECORDED, cost_state, line, transcripts

ODD_VALUES = [None, True, 0, 1.5, "", "text", [], {}, ["PRIVATE"], [{"note": "PRIVATE"}], {"note": "PRIVATE"}]
REMOTES = [
    "https://dev:PRIVATE@GitHub.com:8443/acme/shop.git/",
    "git@github.com:acme/shop.git",
    "ssh://git@host.example:2222/group/sub/repo",
    "/srv/PRIVATE/shop.git",
    "file:///srv/PRIVATE/shop",
    None,
]
LIMIT = {"status": "rejected", "resetsAt": 1797829070, "rateLimitType": "five_hour", "note": "PRIVATE"}
COMPACTION = {"trigger": "auto", "preTokens": 9000, "postTokens": 900, "preservedSegment": {"headUuid": "PRIVATE"}}
FURTHER = [
    {"type": "user", "timestamp": "2026-11-10T08:59:00Z", "cwd": "/gone/further", "message": {"content": "PRIVATE"}},
    {"type": "api-request-route", "provider": "firstParty", "credential": "login", "sessionId": "f"},
    line(1, requestedModel="arn:aws:bedrock:us-east-1:PRIVATE:inference-profile/us.x", attributionMcpServer="demo"),
    line(2, requestedModel="arn:aws:bedrock:us-east-1:PRIVATE:x", apiError="a PRIVATE sentence"),
    line(3, model="<synthetic>", apiError="usage_limit_reached", quotaLimits=LIMIT),
    {"type": "pr-link", "sessionId": "f", "prNumber": 7, "prRepository": "acme/shop", "prUrl": "https://PRIVATE/7"},
    {"type": "system", "subtype": "compact_boundary", "uuid": "u", "content": "PRIVATE", "compactMetadata": COMPACTION},
]


def canonical(line):
    """jq writes 1.0 as 1."""
    return json.dumps(json.loads(json.dumps(line), parse_int=float), sort_keys=True)


def places(value):
    """Every (container, key) within a JSON value."""
    for key in list(value) if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ():
        yield value, key
        yield from places(value[key])


def spoilt(lines, random, count):
    """Real lines of each type, with a few of their values swapped for odd ones."""
    by_type = {}
    for text in lines:
        if any(word in text for word in (b'sage":{"', b'"gitOperation"', b'"model_call"')):
            by_type.setdefault((parsed := json.loads(text))["type"], []).append(parsed)
    for _ in range(count):
        odd = copy.deepcopy(random.choice(random.choice(list(by_type.values()))))
        for container, key in random.sample(list(places(odd)), 3):
            container[key] = copy.deepcopy(random.choice(ODD_VALUES))
        yield json.dumps(odd).encode() + b"\n"


def damaged(random, count):
    """Whole records that share their line with others, with parts of others and with zeros."""
    for n in range(count):
        texts = [line(5000 + 4 * n + k, note=json.dumps(line(4999)) + "}{") for k in range(4)]
        texts = [json.dumps(text, separators=(",", ":")).encode() for text in texts]
        cut = random.randrange(len(texts[0]))
        pieces = [random.choice([text, text, text[:cut], b"\0\0" + text[cut:], b"\0" + text]) for text in texts]
        yield b"".join(pieces[: random.randint(1, 4)]) + b"\n"


def directories(kit):
    repositories = [kit.repository(f"repo {n} é", remote) for n, remote in enumerate(REMOTES)]
    kit.git(repositories[-1], "commit", "--allow-empty", "-m", "First")
    kit.git(repositories[-1], "worktree", "add", kit.home / "linked")
    kit.git(other := kit.repository("no origin"), "remote", "add", "upstream", REMOTES[1])
    (inner := repositories[0] / "src").mkdir()
    ((secret := kit.repository("secret")) / ".hookmeter-ignore").touch()
    kit.git(secret, "commit", "--allow-empty", "-m", "First")
    kit.git(secret, "worktree", "add", kit.home / "secret-linked")
    (kit.home / "shortcut").symlink_to(secret)
    (kit.state / "folders").write_text("/removed/one\t!\n/removed/one\t=example.org/one\n/removed/two\t!\n")
    removed = [
        "/removed/one/src",
        inner / "gone",
        kit.home / "gone",
        repositories[0] / ".claude/worktrees/x/y",
        "D:\\app\\.claude\\worktrees\\PRIVATE",
    ]
    opted_out = ["/removed/two", secret, secret / "gone", kit.home / "secret-linked", kit.home / "shortcut"]
    return [
        *repositories,
        kit.home / "linked",
        other,
        inner,
        *removed,
        *opted_out,
        "/gone/PRIVATE/app/",
        "D:\\PRIVATE\\app",
        "/",
    ]


def test_the_importer_sends_what_the_kit_sends(hookmeter, stand_in, forward, tmp_path):
    kit = Scratch(tmp_path).install(hookmeter.user.url, hookmeter.user.token)
    real = []
    for case in COUNTING + RECORDED:
        for path in transcripts(case):
            hookmeter.write(f"{case.name}/{path.relative_to(case)}", path.read_bytes())
            real += path.read_bytes().splitlines()
    hookmeter.write("odd/damaged.jsonl", line(), *damaged(Random(1), 60))
    hookmeter.write("odd/further.jsonl", *FURTHER)
    hookmeter.write("odd/spoilt.jsonl", line(), *spoilt(real, Random(1), 1500))
    for n, cwd in enumerate(directories(kit)):
        session = {"sessionId": f"s{n}"}
        link = {"type": "pr-link", "prRepository": "PRIVATE" if "secret" in str(cwd) else "acme/shop"} | session
        hookmeter.write(f"places/{n}.jsonl", line(n, cwd=str(cwd), **session), link, cost_state(1, 1, **session))
    hookmeter.write(
        "odd/bytes.jsonl",
        cost_state(1, 1),
        b"\xef\xbb\xbf" + json.dumps(line(1, gitBranch="half \ud83d", project="PRIVATE")).encode() + b"\r\n",
        b"\n[1]\nPRIVATE\n",
        b"  "
        + json.dumps(line(2)).encode().replace(b"PRIVATE", b"PRIVATE \xff").replace(b"main", b"caf\xe9 1")
        + b"\n",
        cost_state(2, 2, nextTimestamp="PRIVATE"),
        {"type": "system", "timestamp": "2026-11-10T08:00:00Z"},
        {"type": "snapshot", "snapshot": {"timestamp": "2026-11-11T00:00:00Z", "cwd": "/PRIVATE"}},
        {"type": "user", "timestamp": "2026-11-12T00:00:00Z", "message": {"content": 'PRIVATE "usage"'}},
        json.dumps(line(3)).encode()[:-9],
    )

    again = [line(1), line(2, "2026-11-10T10:00:00Z"), line(1), cost_state(3, 3), line(2, "2026-11-10T10:00:00Z")]
    prompts = [{"type": "user", "timestamp": f"2026-11-10T{hour}:30:00Z", "cwd": "/a"} for hour in ("09", "10")]
    other = [line(4, sessionId="other"), cost_state(4, 4, sessionId="other")]
    hookmeter.write("odd/again.jsonl", *again, *[prompts[0]] * 3, prompts[1], *other)

    sent = []

    def answer(request):
        sent.extend(map(json.loads, request.body.splitlines()))
        return forward(request)

    hookmeter("import", HOOKMETER_URL=stand_in(answer))
    by_importer, by_kit = (set(map(canonical, lines)) for lines in (sent, kit.redacted()))
    assert (sorted(by_importer - by_kit), sorted(by_kit - by_importer)) == ([], [])
    assert len(by_kit) > 500
    for field in ("credential", "prNumber", "preTokens", "resetsAt", "apiError", "attributionMcpServer", "costUSD"):
        assert any(f'"{field}"' in text for text in by_kit), field
    assert sum(x["type"] == "opt-out" for x in sent) == 5
    assert [text for text in by_importer if "PRIVATE" in text] == []
