"""One user and home of their own, with the kit, the real client and its mock."""

import threading
from dataclasses import dataclass
from pathlib import Path

from tests.e2e import truth
from tests.e2e.client import Client
from tests.e2e.mock_api import MockAPI
from tests.e2e.scenarios import SCENARIOS
from tests.e2e.service import Service
from tests.kit.scratch import Scratch


class Trial:
    def __init__(self, service, binary, name):
        self.service, self.username, self.folder = service, name, service.folder / name
        self.token = service.new_token(name)
        self.kit = Scratch(self.folder, home_name="dev's home")
        self.api = MockAPI(self.folder / "out")
        threading.Thread(target=self.api.serve_forever, daemon=True).start()
        self.client = Client(binary, self.kit.home, self.api.out_dir, self.api.url)

    def play(self, scenario):
        SCENARIOS[scenario](self.client)
        self.kit.wait_until_idle()

    def get(self, path, **params):
        return self.service.call("GET", path, self.token, params=params)

    def faults(self, itemised=False):
        """How the server's totals differ from the mock's ledger.

        The hooks alone meet the totals, so what shows that an OTLP export arrived is that all is `itemised`.
        """
        if not self.api.kinds:
            return ["the client made no API call"]
        true = truth.totals_of(self.api.out_dir / "ledger.jsonl")
        usage = self.get("/api/v1/usage", by="kind")
        faults = truth.differences(usage["totals"], true)
        if itemised and not true["slack"]:
            unitemised = sum(row["total_tokens"] for row in usage["rows"] if row["kind"] == "unitemised")
            faults += [f"OTLP left {unitemised} tokens unitemised"] if unitemised else []
        return faults


@dataclass
class Bench:
    """What a named check starts its trials from."""

    service: Service
    binary: Path
    name: str
    made: int = 0

    @property
    def folder(self):
        return self.service.folder

    def bare_trial(self):
        """One with no kit yet."""
        self.made += 1
        return Trial(self.service, self.binary, f"{self.name}-{self.made}")

    def trial(self, *installer_options):
        trial = self.bare_trial()
        trial.kit.install(self.service.url, trial.token, *installer_options)
        return trial

    def logs(self):
        """What its kits complained of in the background."""
        return "".join(log.read_text() for log in self.folder.glob(f"{self.name}-[0-9]*/*/.hookmeter/state/log"))
