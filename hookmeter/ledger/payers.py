"""Which of a session's calls went on which account's plan. In doubt they went on none."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from operator import itemgetter

from hookmeter.ledger.plan import Route
from hookmeter.ledger.windows import Account, Window, first_seen
from hookmeter.limits import EARLIEST, LATEST

Span = tuple[datetime, datetime]
ALWAYS: Span = (EARLIEST, LATEST)
# A reading's time is cut to the second, and its call's line may be stamped a moment later.
READING_LAG = timedelta(seconds=2)


class Payers:
    def __init__(self, routes: Iterable[Route], accounts: Sequence[Account] = ()) -> None:
        self._accounts = accounts
        self._devices = {account: account.devices for account in accounts}
        self._routes: dict[str | None, list[Route]] = defaultdict(list)
        for route in routes:
            self._routes[route.session].append(route)
        self.has_login = any(route.is_login for own in self._routes.values() for route in own)
        self._seen: dict[str | None, list[tuple[Account, Window]]] = defaultdict(list)
        for account in accounts:
            for window in account.windows:
                for session in window.sessions:
                    self._seen[session].append((account, window))

    def on_plan(self, session: str | None) -> list[Span]:
        """The spans in which it did not use a key. Older clients do not say, and are taken to be on the plan."""
        routes = self._routes.get(session, [])
        if all(route.is_login for route in routes):
            return [ALWAYS]
        timed = {route.is_login for route in routes if route.at}
        marks = [(route.at or EARLIEST, route.is_login) for route in routes if route.at or route.is_login not in timed]
        return _spans(sorted(marks))

    def on_account(
        self, account: Account, window: Window, session: str | None, device: str | None
    ) -> list[Span] | None:
        """The spans in which the session used this window; None where there is no telling."""
        if not (on_plan := self.on_plan(session)):
            return []
        seen = self._seen.get(session, [])
        if any(map(window.is_rival_of, account.windows)):  # two accounts whose weeks end at the same moment
            seen = [(owner, other) for owner, other in seen if other.name == window.name]
        elif not seen:
            likely = self._likely_account(account, window, device)
            return None if likely is None else on_plan if likely is account else []
        is_ours = {other: owner is account and not other.is_rival_of(window) for owner, other in seen}
        if len(answers := set(is_ours.values())) < 2:
            return None if not answers else on_plan if True in answers else []
        # A reading follows its call, so each tells of the time since the one before.
        points = sorted(
            (
                (at + READING_LAG, ours)
                for other, ours in is_ours.items()
                for reading in other.readings
                if reading.session == session
                for at in (first_seen(reading), reading.at)
            ),
            key=itemgetter(0),
        )
        marks = zip([EARLIEST, *(at for at, _ in points)], (ours for _, ours in points), strict=False)
        return within(_spans(list(marks)), on_plan)

    def _likely_account(self, account: Account, window: Window, device: str | None) -> Account | None:
        """For a session with no reading, as under -p: the only account in use then, or the only one on its device."""
        in_use = [
            other
            for other in self._accounts
            if other.app == account.app
            and any(each.start < window.resets_at and window.start < each.resets_at for each in other.windows)
        ]
        if len(in_use) > 1:
            in_use = [other for other in in_use if device in self._devices[other]]
        return in_use[0] if len(in_use) == 1 else None


def within(spans: Sequence[Span], others: Sequence[Span]) -> list[Span]:
    overlaps = ((max(a[0], b[0]), min(a[1], b[1])) for a in spans for b in others)
    return [(since, until) for since, until in overlaps if since < until]


def _spans(marks: Sequence[tuple[datetime, bool]]) -> list[Span]:
    """Where sorted marks are true. Each holds until the next, and the first also for all that went before it."""
    changes = [
        (at if n else EARLIEST, is_on) for n, (at, is_on) in enumerate(marks) if not n or is_on != marks[n - 1][1]
    ]
    ends = [*(at for at, _ in changes[1:]), LATEST]
    return [(since, until) for (since, is_on), until in zip(changes, ends, strict=True) if is_on and since < until]
