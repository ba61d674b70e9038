"""What the mock API says: a script of replies for each scenario, and answers to the client's own side calls."""

import json
import re


def text(value):
    return {"type": "text", "text": value}


def tool(name, /, **arguments):
    return {"type": "tool_use", "name": name, "input": arguments}


def bash(command):
    return tool("Bash", command=command, description="Mock step")


def agent(script, background=False, **extra):
    return tool(
        "Agent",
        description="Mock subagent",
        prompt=f"MOCK:{script}",
        run_in_background=background,
        **{"subagent_type": "general-purpose", **extra},
    )


def reply(*blocks, faults=(), usage=None, tail=0.05):
    """faults: what the first attempts get instead (an HTTP status, "cut" or "stall").
    tail: seconds between the last content block and the message_delta with the final usage."""
    return {"blocks": blocks, "faults": faults, "usage": usage or {}, "tail": tail}


THINKING = {"type": "thinking", "thinking": "Mock reasoning.", "signature": "bW9jaw=="}
DONE = reply(text("Done."))
ADVISOR_ITERATION = {
    "type": "advisor_message",
    "model": "claude-opus-5-5",
    "input_tokens": 20000,
    "output_tokens": 2000,
    "cache_read_input_tokens": 0,
    "cache_creation_input_tokens": 0,
}
WORKFLOW = (
    "export const meta = {name: 'demo', description: 'Mock', phases: [{title: 'One'}]}\n"
    "phase('One')\nreturn await parallel([() => agent('MOCK:child'), () => agent('MOCK:plain')])"
)

SCRIPTS = {
    "plain": [DONE],
    "tools": [
        reply(THINKING, text("Looking."), bash("echo one"), bash("echo two"), bash("echo three")),
        reply(THINKING, text("Done.")),
    ],
    "child": [
        reply(THINKING, text("Working."), bash("echo a"), bash("echo b")),
        reply(bash("echo c")),
        reply(THINKING, text("Child done.")),
    ],
    "slow_child": [reply(bash("sleep 2")), reply(text("Child done."))],
    "subagent": [reply(text("Delegating."), agent("child")), DONE],
    "background": [reply(agent("slow_child", background=True, model="haiku")), DONE],
    "nested": [reply(agent("subagent")), DONE],
    "fork_agent": [reply(agent("plain", subagent_type="fork")), DONE],
    "advisor": [reply(text("Done."), usage={"iterations": [ADVISOR_ITERATION]})],
    "workflow": [reply(tool("Workflow", script=WORKFLOW)), DONE],
    "commit": [reply(bash("git commit --allow-empty -m 'Mock commit'")), DONE],
    "skill": [reply(tool("Skill", skill="demo")), reply(bash("echo skill")), DONE],
    "websearch": [reply(tool("WebSearch", query="mock query")), DONE],
    "loop": [reply(bash(f"echo step {step}")) for step in range(5)] + [DONE],
    "runaway": [reply(bash("false"))] * 40 + [DONE],
    "runaway_agent": [reply(agent("runaway")), *[reply(bash("echo parent"))] * 40, DONE],
    "retry": [reply(text("Done."), faults=[529, 500])],
    "fail": [reply(text("Never sent."), faults=[500] * 99)],
    "cut": [reply(THINKING, text("First."), text("Second."), faults=["cut"])],
    "stall": [reply(THINKING, text("First."), text("Second."), faults=["stall"])],
}

SEARCH_REPLY = reply(
    {"type": "server_tool_use", "id": "srvtoolu_mock", "name": "web_search", "input": {"query": "mock"}},
    {"type": "web_search_tool_result", "tool_use_id": "srvtoolu_mock", "content": []},
    text("Nothing found."),
    usage={"server_tool_use": {"web_search_requests": 2, "web_fetch_requests": 0}},
)


def texts(content):
    """The text blocks of a message or system prompt, joined (tool results are left out)."""
    if isinstance(content, str):
        return content
    return "\n".join(b["text"] for b in content or [] if b.get("type") == "text")


def side_call(body):
    """(kind, reply) if Claude Code made this request for its own purposes, else None."""
    users = [m for m in body["messages"] if m["role"] == "user"]
    last = texts(users[-1]["content"])
    tools = body.get("tools") or []
    if any(t.get("type", "").startswith("web_search") for t in tools):
        return "web_search", SEARCH_REPLY
    if "create a detailed summary" in last:
        return "compact", reply(text("<summary>Mock summary.</summary>"))
    if "SUGGESTION MODE" in last:
        return "prompt_suggestion", reply(text("run the tests"))
    if "side question" in last:
        return "side_question", reply(text("Mock aside."))
    if "stepped away" in last:
        return "away_summary", reply(text("Mock recap."))
    if not tools and '"title"' in json.dumps(body.get("output_config", {})):
        return "title", reply(text('{"title": "Mock title"}'))
    if not tools:
        return "other", reply(text("Mock."))
    return None


def scripted(body):
    """(kind, reply) for the newest MOCK:<name> marker in the conversation."""
    step = 0
    for message in reversed(body["messages"]):
        step += message["role"] == "assistant"
        names = re.findall(r"MOCK:(\w+)", texts(message["content"])) if message["role"] == "user" else []
        if names:
            script = SCRIPTS[names[-1]]
            return f"{names[-1]}.{step}", script[step] if step < len(script) else DONE
    return "unscripted", DONE
