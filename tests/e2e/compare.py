"""Runs each scenario for a user and a home of its own, and compares. Started by `run`, which isolates the network.

hooks    the kit as installed; nobody runs sync
otlp     the same with --otlp
outage   the server is down during the scenario, and up for the session after it
trials   the set-ups of *_trials.py: each has TRIALS, functions that take a Bench and return their faults
"""

import argparse
import importlib
import socket
import sys
import traceback
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from tests.e2e import truth
from tests.e2e.scenarios import SCENARIOS
from tests.e2e.service import Service
from tests.e2e.trial import Bench

MODES = ("hooks", "otlp", "outage", "trials")
OUTAGE_SCENARIOS = ("tools", "subagent", "workflow", "resume", "fork")
TRIALS = {
    name: function
    for module in sorted(Path(__file__).parent.glob("*_trials.py"))
    for name, function in importlib.import_module(f"tests.e2e.{module.stem}").TRIALS.items()
}


def commit_faults(trial):
    """The commit costs what the session spent up to it: the first of its two calls."""
    head = trial.kit.git(trial.client.project, "rev-parse", "HEAD").stdout
    first_call = trial.api.out_dir / "first-call.jsonl"
    first_call.write_text((trial.api.out_dir / "ledger.jsonl").read_text().splitlines()[0])
    cost = float(truth.totals_of(first_call)["cost_usd"])
    rows = trial.get("/api/v1/commits")["rows"]
    found = [float(row["cost_usd"]) for row in rows if row["sha"] and head.startswith(row["sha"])]
    return [] if len(found) == 1 and abs(found[0] - cost) < 1e-6 else [f"no commit that cost {cost} in {rows}"]


def with_server(scenario, mode, bench):
    trial = bench.trial(*(["--otlp"] if mode == "otlp" else []))
    trial.play(scenario)
    return trial.faults(itemised=mode == "otlp") + (commit_faults(trial) if scenario == "commit" else [])


def passes(bench, check):
    try:
        faults = check(bench)
    except Exception:  # one broken trial must not hide the others
        faults = [traceback.format_exc()]
    print(f"FAIL  {bench.name}  {'; '.join(faults)}\n{bench.logs()}" if faults else f"ok    {bench.name}", flush=True)
    return not faults


def through_outage(service, binary, scenarios, pool):
    benches = [Bench(service, binary, f"{scenario}-outage") for scenario in scenarios]
    trials = [bench.trial() for bench in benches]
    service.stop()
    list(pool.map(lambda trial, scenario: trial.play(scenario), trials, scenarios))
    service.start()
    list(pool.map(lambda trial: trial.play("plain"), trials))
    return [passes(bench, lambda _, trial=trial: trial.faults()) for bench, trial in zip(benches, trials, strict=True)]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("binary", type=Path)
    parser.add_argument("scratch", type=Path)
    parser.add_argument("names", nargs="*", help=", ".join([*SCENARIOS, *TRIALS]))
    parser.add_argument("--mode", action="append", choices=MODES)
    parser.add_argument("--jobs", type=int, default=3)
    options = parser.parse_intermixed_args()
    if unknown := set(options.names) - {*SCENARIOS, *TRIALS}:
        parser.error(f"no such scenario or trial: {', '.join(sorted(unknown))}")
    # Some kernels put idle tunnel devices in every new namespace, so the test is that nothing is routed.
    if [name for _, name in socket.if_nameindex()] != ["lo"] and Path("/proc/net/route").read_text().count("\n") > 1:
        parser.error("the client must have no network: start this with tests/e2e/run")

    modes, binary = options.mode or MODES, options.binary.resolve()
    names = options.names or [*SCENARIOS, *TRIALS]
    scenarios = [name for name in names if name in SCENARIOS]
    checks = {name: TRIALS[name] for name in names if name in TRIALS and "trials" in modes}
    for mode in sorted({"hooks", "otlp"}.intersection(modes)):
        checks |= {f"{scenario}-{mode}": partial(with_server, scenario, mode) for scenario in scenarios}
    outage_scenarios = (scenarios if options.names else OUTAGE_SCENARIOS) if "outage" in modes else []
    if not checks and not outage_scenarios:
        parser.error("those modes have none of those names")

    service = Service(options.scratch)
    service.start()
    try:
        with ThreadPoolExecutor(options.jobs) as pool:
            results = list(pool.map(lambda name: passes(Bench(service, binary, name), checks[name]), checks))
            if outage_scenarios:
                results += through_outage(service, binary, outage_scenarios, pool)
    finally:
        service.stop()
    print(f"{results.count(True)} passed, {results.count(False)} failed")
    sys.exit(not all(results))


if __name__ == "__main__":
    main()
