import re
from datetime import datetime, timedelta

from hookmeter import limits
from hookmeter.settings import Settings
from tests.server.nodes import ROOT

PAGE = (ROOT / "docs/operating.md").read_text()


def rows_under(heading):
    section = PAGE.partition(f"\n## {heading}\n")[2].partition("\n## ")[0]
    return [line.split(" | ") for line in re.findall(r"^\| (`.*) \|$", section, re.MULTILINE)]


def spellings(value):
    if isinstance(value, datetime):
        return {value.date().isoformat()}
    if isinstance(value, timedelta):
        return {f"{value / timedelta(**{unit: 1}):g} {unit}" for unit in ("seconds", "minutes", "hours", "days")}
    if isinstance(value, int):
        return {f"{value:,}", f"{value / limits.KB:,g} KB", f"{value / limits.MB:,g} MB"}
    return {value}


def test_it_gives_every_limit_with_its_value():
    documented = {row[0].strip("`"): row[1] for row in rows_under("Limits")}
    actual = {name: value for name, value in vars(limits).items() if name.isupper() and name not in ("KB", "MB", "UTC")}
    assert documented.keys() == actual.keys()
    assert [name for name, value in actual.items() if documented[name] not in spellings(value)] == []


def test_it_gives_every_setting():
    read = {"PORT"}  # an option's variable

    class Environment(dict):
        def get(self, name, default=None):
            read.add(name)
            return default

    Settings.from_env(Environment())
    assert {name for row in rows_under("Settings") for name in re.findall(r"\w+", row[0])} == read


def test_it_gives_every_metric(admin):
    admin.get("/healthz")
    served = set(re.findall(r"^# TYPE (\w+)", admin.get("/metrics").text, re.MULTILINE))
    documented = {row[0].strip("`") for row in rows_under("Logs and metrics")}
    assert documented == {name for name in served if not name.endswith("_created")}
