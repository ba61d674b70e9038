"""What projects and devices are called now, and which of them are likely to be one."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator

from hookmeter.ledger.projects import fold_case, folder_name, normalise_remote

DIMENSIONS = ("project", "device")


def spelling(dimension: str, name: str) -> str:
    return fold_case(name) if dimension == "project" else name


def whole_name(dimension: str, typed: str, known: list[str]) -> str:
    """People paste a repository's address, or type `owner/repo` as the pages show it. Kits report neither."""
    name = spelling(dimension, typed)
    if dimension != "project" or name in known:
        return name
    name = fold_case(normalise_remote(typed) or name)
    fits = [each for each in known if "/" in name and each.partition("/")[2] == name]
    return fits[0] if len(fits) == 1 and name not in known else name


class Renames:
    """Renames as (dimension, old name, new name), in the order in which they were made."""

    def __init__(self, made: Iterable[tuple[str, str, str]] = ()) -> None:
        self._now: dict[str, dict[str, str]] = {dimension: {} for dimension in DIMENSIONS}
        self._last: dict[tuple[str, str], str] = {}  # what the last bearer of a name is called now
        # Going backwards, the new name leads wherever the later renames take it.
        for dimension, old, new in reversed(list(made)):
            now = self._now[dimension][old] = self._now[dimension].get(new, new)
            self._last.setdefault((dimension, old), now)

    def reported(self, dimension: str, name: str) -> str:
        """What usage that a machine reports under this name is stored under."""
        name = spelling(dimension, name)
        return self._now[dimension].get(name, name)

    def meant(self, dimension: str, name: str) -> str:
        """What a person means by the name. A former name may have been given to something else since."""
        name = spelling(dimension, name)
        return name if name in self._now[dimension].values() else self._last.get((dimension, name), name)

    def former(self, dimension: str) -> list[str]:
        return [name for name in self._now[dimension] if self.meant(dimension, name) != name]


def likely_merges(dimension: str, names: Iterable[str]) -> Iterator[tuple[str, str, str]]:
    """Each as (from, to, why). The names come with the one last in use first, which is the one to keep."""
    groups = defaultdict(list)
    for name in names:
        groups[folder_name(name).casefold() if dimension == "project" else _machine(name)].append(name)
    for group in groups.values():
        remotes = [name for name in group if "/" in name] if dimension == "project" else []
        for name in group:
            if name in remotes:
                if name != remotes[0]:
                    yield name, remotes[0], "The same repository name, under another host or owner."
            elif remotes:
                yield from ((name, remote, "A folder with the name of this repository.") for remote in remotes)
            elif name != group[0]:
                yield name, group[0], "Nearly the same name."


def _machine(name: str) -> str:
    """macOS adds `.local` to a host's name, and a number in brackets when the name is taken on a network."""
    return re.sub(r"( \(\d+\))?(\.(local|lan|home|localdomain))?$", "", name.casefold(), count=1)
