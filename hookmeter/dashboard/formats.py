"""Figures and names as pages show them: short, with the long form left for a tooltip."""

from collections.abc import Callable
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any
from zoneinfo import ZoneInfo

from hookmeter.ledger import causes

Number = int | float | Decimal

DIMENSION_TITLES = {
    "agent": "Subagent",
    "verification": "Collected as",
    "mcp_server": "MCP server (the call that read its result)",
}
NAMES = {
    "kind": {
        "call": "Calls",
        "side_call": "Side calls",
        "unitemised": "Unitemised side calls",
        "session_total": "Session totals (burns)",
        "day_total": "Day totals (synced)",
        "manual": "Amounts by hand",
    },
    "agent": {"": "Main thread"},
    "skill": {"": "No skill"},
    "mcp_server": {"": "No MCP result"},
    "app": {"claude-code": "Claude Code", "codex": "Codex CLI", "gemini-cli": "Gemini CLI"},
    "cause": causes.TITLES,
    "verification": {
        "": "Call by call",
        "provider_verified": "Provider verified",
        "extension_tracked": "Extension tracked",
        "export_uploaded": "Export uploaded",
        "self_reported": "Self reported",
    },
}


def money(amount: Number) -> str:
    size = abs(float(amount))
    places = 0 if size >= 1000 else 4 if 0 < size < 0.1 else 2
    text = short(size) if size >= 100_000 else f"{size:,.{places}f}"
    return f"{'-' if amount < 0 else ''}${text}"


def signed_money(amount: Number) -> str:
    return f"{'+' if amount > 0 else ''}{money(amount)}"


def exact_money(amount: Number) -> str:
    return f"{'-' if amount < 0 else ''}${abs(amount):,.6f}"


def short(count: Number) -> str:
    value = float(count)
    for suffix in ("", "k", "M", "B", "T"):
        if abs(value) < 999.5:
            return f"{value:.3g}{suffix}"
        value /= 1000
    return f"{float(count):.2e}"


def grouped(count: Number) -> str:
    return f"{count:,.0f}"


def percent(share: Number) -> str:
    return f"{share * 100:.1f}%"


def duration(milliseconds: Number) -> str:
    seconds = float(milliseconds) / 1000
    if seconds < 60:
        return f"{milliseconds:.0f} ms" if seconds < 1 else f"{seconds:.1f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min"


def ago(at: datetime | None) -> str:
    if at is None:
        return "never"
    minutes = (datetime.now(UTC) - at).total_seconds() // 60
    for size, unit in ((24 * 60, "day"), (60, "hour"), (1, "minute")):
        if (count := int(minutes // size)) > 0:
            return f"{count} {unit}{'s' * (count > 1)} ago"
    return "just now"


def clock(at: datetime, zone: ZoneInfo, pattern: str) -> str:
    return at.astimezone(zone).strftime(pattern)


def dimension_title(dimension: str) -> str:
    return DIMENSION_TITLES.get(dimension, dimension.capitalize())


def shown_name(name: str | None, dimension: str) -> str:
    if dimension == "project" and name and name.count("/") > 1:
        return name.partition("/")[2]  # the host is mostly the same for all, and would crowd out what differs
    return NAMES.get(dimension, {}).get(name or "") or name or "Unknown"


FILTERS: dict[str, Callable[..., Any]] = {
    function.__name__: function
    for function in (
        money,
        signed_money,
        exact_money,
        short,
        grouped,
        percent,
        duration,
        ago,
        dimension_title,
        shown_name,
    )
}
