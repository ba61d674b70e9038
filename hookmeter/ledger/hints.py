"""The project that a burn's hint means, when no other source has told of it too."""

from collections.abc import Collection

from hookmeter.ledger.projects import fold_case, folder_name, resolve_hint


def project_for(hint: str, projects: Collection[str], hints: Collection[str]) -> str | None:
    """A known project, else the fullest spelling among all the user's hints. None where several would fit."""
    wanted = hint.lower()
    if any(folder_name(name).lower() == folder_name(wanted) for name in projects):
        return resolve_hint(hint, projects)
    fitting = {each.lower(): each for each in sorted({hint, *hints}) if f"/{each}".lower().endswith(f"/{wanted}")}
    fullest = [each for name, each in fitting.items() if not any(other.endswith(f"/{name}") for other in fitting)]
    return fold_case(fullest[0]) if len(fullest) == 1 else None
