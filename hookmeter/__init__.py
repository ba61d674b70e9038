"""Hookmeter: a ledger of what Claude Code costs."""

from pathlib import Path

from hookmeter import old_names

__version__ = "1.1.0"

old_names.install()


def resource(name: str) -> Path:
    """The folder `sql` or `hook_kit`: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).parent
    return package / name if (package / name).is_dir() else package.parent / name
