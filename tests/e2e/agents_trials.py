"""The real Codex CLI and Gemini CLI through their hooks, against what their mocks sent."""

import os
from functools import partial
from pathlib import Path

import genai_prices

from tests.e2e.agents.codex import Codex
from tests.e2e.agents.gemini import Gemini

COUNTERS = ("input", "output", "cache_write", "cache_read")


def start(bench, agent, is_trusted=True):
    trial = bench.trial(f"--{agent.name}")
    project = trial.kit.repository("shop", "git@example.com:acme/shop.git")
    return trial, agent(Path(os.environ["CLIENTS_BIN"], agent.name), trial.kit, project, is_trusted)


def cost(call, maker):
    usage = genai_prices.Usage(
        input_tokens=call["input"] + call["cache_write"] + call["cache_read"],
        output_tokens=call["output"],
        cache_write_tokens=call["cache_write"],
        cache_read_tokens=call["cache_read"],
    )
    return genai_prices.calc_price(usage, call["model"], provider_id=maker).total_price


def differences(trial, client, calls, **filters):
    """Of the server's totals for this agent and project from these calls of the mock's ledger."""
    trial.kit.wait_until_idle()
    if not calls:
        return [f"the client made no such API call {filters}"]
    true = {f"{name}_tokens": sum(call[name] for call in calls) for name in COUNTERS}
    true |= {"calls": len(calls), "cost_usd": float(sum(cost(call, client.maker) for call in calls))}
    totals = trial.get("/api/v1/usage", app=client.app, project="example.com/acme/shop", **filters)["totals"]
    return [f"{name} is {totals[name]}, not {true[name]}" for name in true if abs(totals[name] - true[name]) > 1e-6]


def subagent(agent, bench):
    trial, client = start(bench, agent)
    client.ask("subagent")
    faults = differences(trial, client, client.mock.ledger)
    faults += differences(trial, client, [c for c in client.mock.ledger if c["script"] == "child"], agent="subagent")
    sessions = len(trial.get("/api/v1/usage", by="session")["rows"])
    return faults + ([f"{sessions} sessions, not 1"] if sessions != 1 else [])


def fork(agent, bench):
    trial, client = start(bench, agent)
    client.fork()
    return differences(trial, client, client.mock.ledger)


def outage(agent, bench):
    trial, client = start(bench, agent)
    with trial.kit.server_at():
        client.ask("tools")
        trial.kit.wait_until_idle()
    faults = [] if trial.kit.spooled() else ["nothing waited in the spool"]
    client.ask("plain")
    return faults + differences(trial, client, client.mock.ledger)


def skipped_hooks(agent, bench):
    trial, client = start(bench, agent, is_trusted=False)
    client.ask("tools")
    trial.kit.wait_until_idle()
    faults = ["the hooks ran, so this shows nothing"] if trial.get("/api/v1/usage")["totals"]["calls"] else []
    if f"FAIL  {agent.__name__}" not in trial.kit.command("doctor", check=False).stdout:
        faults.append("doctor did not notice")
    trial.kit.sync()
    return faults + differences(trial, client, client.mock.ledger)


TRIALS = {
    f"{agent.name}_{trial.__name__}": partial(trial, agent)
    for agent in (Codex, Gemini)
    for trial in (subagent, fork, outage, skipped_hooks)
}
