"""A subscription's limits, and the guard."""

from datetime import datetime

from tests.e2e.mock_api import Subscription

CALL_SECONDS = 2  # in a loop that is to be stopped; a real call takes at least this long
MOST_OVERSHOOT = 8  # calls, of the loop's 40, with room for a busy machine


def unmet(expected):
    return [f"expected {what}" for what, is_so in expected.items() if not is_so]


def subscriber(bench, five_hour, *installer_options):
    trial = bench.trial(*installer_options)
    trial.api.subscription = Subscription(five_hour, seven_day=40, step=5)
    trial.client.log_in()
    return trial


def guarded(bench, period, amount_usd, action):
    trial = bench.trial()
    budget = {"period": period, "amount_usd": amount_usd, "action": action}
    bench.service.call("PUT", "/api/v1/budgets", trial.token, json=budget)
    trial.kit.command("guard", "on")
    return trial


def screens(trial):
    return (trial.api.out_dir / "screens.txt").read_text()


def page(trial, path):
    return trial.service.http.get(trial.service.url + path, headers={"Authorization": f"Bearer {trial.token}"}).text


def readings_reach_the_page(trial):
    trial.client.converse(("MOCK:loop", 10), ("/exit", 4))
    trial.kit.wait_until_idle()
    plan, rows = trial.api.subscription, trial.get("/api/v1/plan")["rows"]
    found = {
        row["window"]: (round(row["used_percentage"], 1), datetime.fromisoformat(row["resets_at"]).timestamp())
        for row in rows
    }
    true = {"five_hour": (plan.five_hour, plan.five_hour_reset), "seven_day": (plan.seven_day, plan.seven_day_reset)}
    spent = trial.get("/api/v1/usage")["totals"]["cost_usd"]
    return trial.faults() + unmet(
        {
            f"{true}, not {found}": found == true,
            "the share on the Now page": f"<dd>{plan.five_hour}%</dd>" in page(trial, "/now"),
            "the session's whole cost in each window": {row["cost_usd"] for row in rows} == {spent},
        }
    )


def plan_status_line(bench):
    trial = subscriber(bench, 20, "--statusline")
    faults = readings_reach_the_page(trial)
    return faults + unmet({"the share on the screen": f"5h {trial.api.subscription.five_hour}% used" in screens(trial)})


def plan_wrapped(bench):
    trial = subscriber(bench, 20)
    trial.kit.add_settings({"statusLine": {"type": "command", "command": "jq -r '\"my own, in \" + .version'"}})
    trial.kit.command("statusline", "wrap")
    faults = readings_reach_the_page(trial)
    return faults + unmet({"their own line alone": "my own, in 2." in screens(trial) and "5h " not in screens(trial)})


def plan_limit_hit(bench):
    """Under -p there is no status line."""
    trial = subscriber(bench, 90)
    trial.client.ask("MOCK:plain", "--resume", trial.client.ask("MOCK:loop"))
    trial.kit.wait_until_idle()
    hits = [
        (row["window"], datetime.fromisoformat(row["resets_at"]).timestamp(), 0 < row["locked_out_seconds"] <= 7200)
        for row in trial.get("/api/v1/plan/history")["rows"]
    ]
    return trial.faults() + unmet(
        {
            f"one hit, not {hits}": hits == [("five_hour", trial.api.subscription.five_hour_reset, True)],
            "the hit on the Now page": "limit hit at" in page(trial, "/now"),
        }
    )


def guard_warning(bench):
    trial = guarded(bench, "month", 100, "warn")
    bench.service.call("POST", "/api/v1/entries", trial.token, json={"tokens": 1, "cost_usd": 85})
    trial.client.converse(("MOCK:loop", 10), ("MOCK:plain", 4))
    trial.kit.wait_until_idle()
    last_screen = screens(trial).rpartition("=====")[2]
    return unmet(
        {
            "the warning once on the screen": last_screen.count("budget of $100.00 is 80% used") == 1,
            "calls after it": any(kind.startswith("plain") for kind in trial.api.kinds),
            "no word of it in any request": not any("$100.00" in prompt for prompt in trial.api.prompts),
        }
    )


def stopped_in_time(trial, amount_usd):
    """A stopped loop has passed its budget, by no more than a few calls, and is counted in full."""
    trial.kit.wait_until_idle()
    totals = trial.get("/api/v1/usage")["totals"]
    over = (totals["cost_usd"] - amount_usd) / (totals["cost_usd"] / totals["calls"])
    print(f"      {trial.username} passed its budget by {over:.1f} calls", flush=True)
    return trial.faults() + unmet({f"a stop just past the budget, not {over:.1f} calls": 0 <= over <= MOST_OVERSHOOT})


def guard_stop(bench):
    """Each tool of this loop fails, so no PostToolUse fires."""
    trial = guarded(bench, "session", 0.2, "stop")
    trial.api.block_delay = CALL_SECONDS
    trial.client.wrapper += [str(trial.kit.kit / "bin/hookmeter-kit"), "run", "--"]
    session = trial.client.ask("MOCK:runaway")
    faults, made = stopped_in_time(trial, 0.2), len(trial.api.kinds)
    trial.client.ask("MOCK:plain", "--resume", session)
    refused = len(trial.api.kinds) == made
    trial.client.ask("MOCK:plain")
    stopped, again, another = trial.client.results
    return faults + unmet(
        {
            "run to fail and name the budget": stopped["exit"] and "per-session budget of $0.20" in stopped["stderr"],
            "the next prompt to be refused": refused and again["exit"] and "To go on" in again["result"]["result"],
            "a new session to go on": (another["exit"], another["result"]["result"]) == (0, "Done."),
        }
    )


def guard_stop_subagent(bench):
    trial = guarded(bench, "month", 0.2, "stop")
    trial.api.block_delay = CALL_SECONDS
    trial.client.ask("MOCK:runaway_agent")
    return stopped_in_time(trial, 0.2)


def guard_server_down(bench):
    trial = guarded(bench, "session", 0.01, "stop")
    with trial.kit.server_at():
        trial.client.ask("MOCK:loop")
        trial.kit.wait_until_idle()
    trial.kit.sync()
    return trial.faults() + unmet({"the loop to reach its end": trial.client.results[0]["result"]["result"] == "Done."})


TRIALS = {
    trial.__name__: trial
    for trial in (
        plan_status_line,
        plan_wrapped,
        plan_limit_hit,
        guard_warning,
        guard_stop,
        guard_stop_subagent,
        guard_server_down,
    )
}
