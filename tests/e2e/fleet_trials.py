"""Machines that vanish, a second OpenTelemetry collector, and managed settings."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

THEIR_CREDENTIAL = "Bearer the-collectors-own"


def vanish_hooks(bench):
    trial = bench.trial()
    trial.client.env["CI"] = "true"
    trial.client.vanish()
    trial.play("subagent")
    return trial.faults()


def under_run(bench, *flags):
    trial = bench.trial("--no-wait")
    trial.client.vanish()
    trial.client.wrapper += [str(trial.kit.kit / "bin/hookmeter-kit"), "run", "--"]
    trial.client.ask("MOCK:tools", *flags)
    return trial, trial.faults()


def vanish_run(bench):
    return under_run(bench)[1]


def vanish_bare(bench):
    trial, faults = under_run(bench, "--bare")
    return faults + (["--bare ran hooks, so this shows nothing"] if (trial.kit.state / "last-hook").exists() else [])


class Collector(ThreadingHTTPServer):
    """Someone else's. It keeps the path and the headers of each export."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), CollectorHandler)
        self.url, self.seen = f"http://127.0.0.1:{self.server_port}", []
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def faults(self, path):
        leaked = ["the collector got a token of Hookmeter's"] if "hm_" in "".join(self.seen) else []
        served = any(request.startswith(path) and THEIR_CREDENTIAL in request for request in self.seen)
        return leaked + ([] if served else [f"the collector got no {path} with its own credential"])


class CollectorHandler(BaseHTTPRequestHandler):
    def log_message(self, *arguments):
        pass

    def do_POST(self):
        self.server.seen.append(f"{self.path}\n{self.headers}")
        self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.send_response(200)
        self.end_headers()


def second_collector(bench):
    """The shell names it, on a machine that had the export of 1.0.0."""
    trial, collector = bench.bare_trial(), Collector()
    trial.kit.install_released(bench.service.url, trial.token, "--otlp")
    trial.client.env |= {
        "OTEL_METRICS_EXPORTER": "otlp",
        "OTEL_EXPORTER_OTLP_PROTOCOL": "http/json",
        "OTEL_EXPORTER_OTLP_ENDPOINT": collector.url,
        "OTEL_EXPORTER_OTLP_HEADERS": f"Authorization={THEIR_CREDENTIAL}",
    }
    trial.play("plain")
    if "hm_" not in "".join(collector.seen):
        return ["1.0.0 did not leak its token, so this shows nothing"]
    collector.seen.clear()
    trial.kit.install(bench.service.url, "")
    trial.play("websearch")
    return collector.faults("/v1/metrics") + trial.faults(itemised=True)


def managed_collector(bench):
    """Policy sends the very logs that the kit exports to another collector."""
    trial, collector = bench.trial("--otlp"), Collector()
    env = {
        "OTEL_EXPORTER_OTLP_LOGS_ENDPOINT": f"{collector.url}/v1/logs",
        "OTEL_EXPORTER_OTLP_HEADERS": f"Authorization={THEIR_CREDENTIAL}",
    }
    manage(trial, {"env": env})
    trial.play("websearch")
    return collector.faults("/v1/logs") + trial.faults()


def manage(trial, settings):
    file = trial.folder / "etc/claude-code/managed-settings.d/hookmeter.json"
    file.parent.mkdir(parents=True)
    file.write_text(json.dumps(settings))
    trial.client.overlay_etc(trial.folder / "etc")


def managed_settings(bench):
    """Nobody installs anything, only managed hooks may run, and the second session runs none of a user's."""
    trial, service = bench.bare_trial(), bench.service
    made = service.call("POST", "/api/v1/tokens", service.admin_token, json={"name": "fleet", "scopes": ["enrol"]})
    printed = trial.kit.installer(service.url, made["token"], "--print-managed", check=True).stdout
    manage(trial, json.loads(printed) | {"allowManagedHooksOnly": True})
    (trial.kit.home / ".claude.json").write_text(json.dumps({"oauthAccount": {"emailAddress": trial.username}}))
    trial.play("subagent")
    first = trial.faults()
    trial.client.ask("MOCK:tools", "--bare")
    trial.kit.wait_until_idle()
    changed = ["the user's settings were changed"] if (trial.kit.claude / "settings.json").exists() else []
    return first + trial.faults() + changed


TRIALS = {
    function.__name__: function
    for function in (vanish_hooks, vanish_run, vanish_bare, second_collector, managed_collector, managed_settings)
}
