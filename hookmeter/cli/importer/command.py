"""`hookmeter import`."""

import socket
import sys
from contextlib import closing
from pathlib import Path
from urllib.parse import quote

import click

from hookmeter.cli.client import Client, connect
from hookmeter.cli.importer import ccusage
from hookmeter.cli.importer.files import File, claude_folders, find_files
from hookmeter.cli.importer.outcome import Outcome
from hookmeter.cli.importer.state import State
from hookmeter.cli.importer.workers import send_files
from hookmeter.cli.terminal import Failure, plural, say
from hookmeter.cli.zones import zone_header
from hookmeter.sources.agents import SUFFIXES


@click.command("import")
@click.argument("paths", metavar="[PATH]...", nargs=-1, type=click.Path(exists=True, path_type=Path))
@click.option("--all", "everything", is_flag=True, help="Also read the files that have not changed.")
@click.option("--device", metavar="NAME", help="The machine that the transcripts came from.  [default: this one]")
def import_(paths: tuple[Path, ...], everything: bool, device: str | None) -> None:
    """Send Claude Code's history to the server.

    A PATH is a transcript, a folder of them, or a saved `ccusage daily --json` report. The default is this machine's
    Claude folders. Prompts, replies and paths are never sent. It is safe to repeat, and to interrupt.
    """
    client, outcome = connect(), Outcome()
    me = client.get("/api/v1/me")
    roots = paths or claude_folders()
    files = find_files(roots, outcome)
    if not files and not outcome.failures:
        say(f"There are no transcripts (*.jsonl) in {', '.join(map(str, roots))}.")
        return
    reports = [file for file in files if not file.path.endswith(SUFFIXES) and ccusage.is_report(file)]
    transcripts = [file for file in files if file not in reports]
    state = State(client.url, me["username"], client.epoch or "")
    changed = [file for file in transcripts if everything or not state.has(file.path, file.stamp)]
    outcome.counts["unchanged_files"] = len(transcripts) - len(changed)
    device = device or me["device"] or client.device or socket.gethostname().partition(".")[0]
    try:
        _send_transcripts(client, changed, device, state, outcome)
    except (Failure, KeyboardInterrupt):
        if outcome.counts["files"]:
            outcome.print()
            say("Stopped early: run it again to carry on.", err=True)
        raise
    for report in reports:
        try:
            outcome.counts["days"] += ccusage.send_report(client, report)
        except Failure as error:
            outcome.fail(report.path, error.message)
    outcome.print()
    if outcome.failures:
        sys.exit(1)


def _send_transcripts(client: Client, files: list[File], device: str, state: State, outcome: Outcome) -> None:
    headers = {"X-Hookmeter-Device": quote(device, errors="replace"), **zone_header()}
    size = sum(file.size for file in files)
    label = f"Importing {plural(len(files), 'file')} ({size / 1e6:,.1f} MB)"
    with (
        click.progressbar(length=size, label=label, file=sys.stderr, hidden=not (size and sys.stderr.isatty())) as bar,
        closing(send_files(client, headers, files, bar.update)) as results,
    ):
        for result in results:
            state.remember(result.finished)
            outcome.add(result)
