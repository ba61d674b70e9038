"""Readings gathered into the windows of limits, and windows into accounts.

No reading names its account. But an account has one window of a kind at a time, so two that are open at once with
different resets belong to two accounts, and windows that one session saw together belong to the same.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cached_property
from operator import attrgetter

from hookmeter.ledger.calls import CLAUDE_CODE
from hookmeter.ledger.periods import DAY, HOUR
from hookmeter.ledger.plan import SEVEN_DAY, Reading, length_of

# Claude Code passes on the reset that the API states. Codex may work it out from the seconds that are left.
CLAUDE_JITTER, OTHER_JITTER = timedelta(seconds=5), timedelta(minutes=2)
CLOCK_SKEW = timedelta(minutes=2)
SHORTEST_BASIS = timedelta(minutes=15)  # a rate over less than this would be one call's, magnified


def first_seen(reading: Reading) -> datetime:
    return reading.first_at or reading.at


@dataclass(eq=False)
class Window:
    """One run of a limit, from its opening to its reset."""

    readings: list[Reading]

    def __post_init__(self) -> None:
        self.readings.sort(key=lambda reading: (first_seen(reading), reading.used_percentage))
        self.app, self.name = self.readings[0].app, self.readings[0].window
        self.first_at = first_seen(self.readings[0])
        self.resets_at = max(reading.resets_at for reading in self.readings)
        self.start = min(self.resets_at - length_of(self.name), self.first_at)
        self.sessions = {reading.session for reading in self.readings if reading.session}
        self.devices = {reading.device for reading in self.readings if reading.device}

    @cached_property
    def peak(self) -> Reading:
        """The first reading of the highest share."""
        return max(self.readings, key=attrgetter("used_percentage"))

    @cached_property
    def hit_at(self) -> datetime | None:
        return next((first_seen(reading) for reading in self.readings if reading.is_hit), None)

    @cached_property
    def fell_at(self) -> datetime | None:
        """When a session last saw the share go down, as it does when a plan is upgraded or a limit is lifted."""
        highest: dict[tuple[str | None, str | None], float] = {}
        fell_at = None
        for reading in sorted(self.readings, key=attrgetter("at", "used_percentage")):
            reporter = (reading.session, reading.device)
            # Calls that run side by side may be answered out of order.
            if reading.used_percentage < highest.get(reporter, 0) - 2:
                fell_at, highest = reading.at, {}
            highest[reporter] = max(reading.used_percentage, highest.get(reporter, 0))
        return fell_at

    @cached_property
    def standing(self) -> list[Reading]:
        return [reading for reading in self.readings if not self.fell_at or reading.at >= self.fell_at]

    @cached_property
    def latest(self) -> Reading:
        """The highest, not the last to be sent: a session that was idle repeats an old share."""
        return max(self.standing, key=attrgetter("used_percentage", "at"))

    def runs_out_at(self, now: datetime) -> datetime | None:
        """When it is used up at this pace; None if it lasts until its reset, or is used up already.

        A short window's pace is that of the last hour. A week's is that since it opened, which takes in the nights.
        """
        used = self.latest.used_percentage
        since, used_then = self.start, 0.0
        if length_of(self.name) <= DAY or self.fell_at:
            earlier = [reading for reading in self.standing if first_seen(reading) <= now - SHORTEST_BASIS]
            recent = [reading for reading in earlier if first_seen(reading) >= now - HOUR]
            if earlier and (recent or self.start < now - HOUR):
                since = first_seen(recent[0] if recent else earlier[-1])
                used_then = max(reading.used_percentage for reading in earlier if first_seen(reading) <= since)
        if used >= 100 or used <= used_then:
            return None
        seconds = (100 - used) / (used - used_then) * max(now - since, SHORTEST_BASIS).total_seconds()
        return now + timedelta(seconds=round(seconds)) if seconds < (self.resets_at - now).total_seconds() else None

    def is_rival_of(self, other: "Window") -> bool:
        """Were both seen open at once, so that they cannot be one account's?"""
        both_open = max(self.first_at, other.first_at) + CLOCK_SKEW < min(self.resets_at, other.resets_at)
        return self is not other and self.name == other.name and both_open


@dataclass(eq=False)
class Account:
    app: str
    windows: list[Window] = field(default_factory=list)

    @property
    def sessions(self) -> set[str]:
        return {session for window in self.windows for session in window.sessions}

    @property
    def devices(self) -> set[str]:
        return {device for window in self.windows for device in window.devices}

    @property
    def name(self) -> str:
        """The hour at which its week ends is what a person can know an account by."""
        newest = max(self.windows, key=lambda window: (window.name == SEVEN_DAY, window.resets_at))
        return f"{self.app} {newest.resets_at:%Y-%m-%dT%H:%M:%SZ}"


def find_accounts(readings: Iterable[Reading]) -> list[Account]:
    """Claude Code's first, and among an app's the one that was heard from last."""
    by_app = defaultdict(list)
    for reading in readings:
        by_app[reading.app].append(reading)
    accounts = [account for app, own in by_app.items() for account in _accounts_of(app, own)]
    accounts.sort(key=lambda account: max(window.latest.at for window in account.windows), reverse=True)
    return sorted(accounts, key=lambda account: (account.app != CLAUDE_CODE, account.app))


def _accounts_of(app: str, readings: list[Reading]) -> list[Account]:
    accounts: list[Account] = []
    groups = list(_by_reset(readings, CLAUDE_JITTER if app == CLAUDE_CODE else OTHER_JITTER))
    weeks = sorted((Window(group) for group in groups if group[0].window == SEVEN_DAY), key=attrgetter("first_at"))
    seen: dict[str | None, list[tuple[datetime, datetime, Account]]] = defaultdict(list)
    for week in weeks:
        account = _place(week, accounts)
        for session, own in _by_session(week.readings).items():
            seen[session].append((first_seen(own[0]), max(reading.at for reading in own), account))

    loose = []
    for group in (group for group in groups if group[0].window != SEVEN_DAY):
        # Short windows reset on the hour, so two accounts may share a reset: their weeks tell them apart.
        parts: dict[Account | None, list[Reading]] = defaultdict(list)
        for session, own in _by_session(group).items():
            parts[_account_at(min(map(first_seen, own)), seen[session])] += own
        unplaced = parts.pop(None, [])
        if len(parts) == 1:
            next(iter(parts.values())).extend(unplaced)
        elif unplaced:
            loose.append(Window(unplaced))
        for owner, own in parts.items():
            if owner:
                owner.windows.append(Window(own))
    for window in sorted(loose, key=attrgetter("first_at")):
        _place(window, accounts)
    return accounts


def _by_reset(readings: list[Reading], jitter: timedelta) -> Iterator[list[Reading]]:
    group: list[Reading] = []
    for reading in sorted(readings, key=attrgetter("window", "resets_at")):
        if group and (reading.window != group[-1].window or reading.resets_at - group[-1].resets_at > jitter):
            yield group
            group = []
        group.append(reading)
    yield group


def _by_session(readings: Iterable[Reading]) -> dict[str | None, list[Reading]]:
    by_session = defaultdict(list)
    for reading in readings:
        by_session[reading.session].append(reading)
    return by_session


def _account_at(at: datetime, spans: Sequence[tuple[datetime, datetime, Account]]) -> Account | None:
    """The account whose week a session saw at about that time. After /login it sees another."""
    near = [span for span in spans if span[0] - HOUR <= at <= span[1] + HOUR]
    return min(near, key=lambda s: (max(s[0] - at, at - s[1], timedelta()), at - s[0]))[2] if near else None


def _place(window: Window, accounts: list[Account]) -> Account:
    """Adds the window to the likeliest account that has no other of its kind open, or else to a new one."""

    def likeness(account: Account) -> tuple[bool, bool, bool, datetime]:
        # As a rule an account's week ends at the same hour every week.
        in_step = any(not (window.resets_at - other.resets_at) % (7 * DAY) for other in account.windows)
        last = max(other.first_at for other in account.windows)
        return in_step, bool(window.sessions & account.sessions), bool(window.devices & account.devices), last

    free = [account for account in accounts if not any(map(window.is_rival_of, account.windows))]
    if not free:
        accounts.append(Account(window.app))
        free = accounts[-1:]
    account = max(free, key=likeness) if len(free) > 1 else free[0]
    account.windows.append(window)
    return account
