"""`python -m bench [ROW...]`: measures Hookmeter beside other tools and the machine's limits."""

import os
import platform
import re
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import click
import psutil

from bench import history, ingest, kit, settling, team
from bench.rig import Rig
from hookmeter.server.postgres.binaries import MAJOR_VERSION

ROWS = {
    "memory": history.memory,  # first: a second server would share its libraries, and lower its PSS
    "hook": kit.hook,
    "guard": kit.guard,
    "tail": kit.tail,
    "busy": kit.busy,
    "stop": kit.stop,
    "import": history.import_history,
    "sync": kit.sync,
    "report": history.report,
    "bulk": ingest.bulk,
    "single": ingest.single,
    "settling": settling.settling,
    "overview": team.overview,
    "older": team.older,
}


@click.command()
@click.argument("rows", nargs=-1, type=click.Choice(list(ROWS)))
@click.option("--scale", default=1.0, type=click.FloatRange(0, min_open=True), help="The share of the full data sizes.")
@click.option("--runs", default=5, type=click.IntRange(1), help="Runs for each median; quick rows take more.")
@click.option("--ccusage", type=click.Path(exists=True, resolve_path=True, path_type=Path), help="Else npm fetches it.")
def main(rows: tuple[str, ...], scale: float, runs: int, ccusage: Path | None) -> None:
    """Print a Markdown table of the ROWS named, or of all. Data goes to a folder in TMPDIR, and is removed."""
    click.echo(f"{machine()}. Scale {scale:g}; each figure is a median.\n")
    click.echo("| Work | Hookmeter | Beside | Ratio | Target | Met |\n" + "| --- " * 6 + "|")
    start = time.monotonic()
    with tempfile.TemporaryDirectory(prefix="hookmeter-bench-") as folder, ExitStack() as stack:
        rig = Rig(Path(folder), scale, runs, stack, ccusage)
        for name, row in ROWS.items():
            if name in rows or not rows:
                for result in row(rig):
                    click.echo(f"| {' | '.join(result.cells())} |")
    click.echo(f"\nEvery run's totals were right. It took {(time.monotonic() - start) / 60:.1f} minutes.")


def machine() -> str:
    processor = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return (
        f"{os.cpu_count()} cores of {processor[1] if processor else platform.machine()}, "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB, {platform.freedesktop_os_release()['PRETTY_NAME']}, "
        f"Python {platform.python_version()}, PostgreSQL {MAJOR_VERSION}"
    )


if __name__ == "__main__":
    main(prog_name="python -m bench")
