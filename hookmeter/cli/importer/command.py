"""`hookmeter import`."""

import os
import socket
import sys
from collections.abc import Collection
from contextlib import closing
from pathlib import Path
from urllib.parse import quote

import click

from hookmeter.cli.client import Client, connect
from hookmeter.cli.importer import ccusage, export
from hookmeter.cli.importer.files import File, default_folders, find_files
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
    """Send Claude Code's, Codex's or Gemini CLI's history.

    A PATH is a transcript, a folder of them, a saved `ccusage daily --json` report, or the export of another Hookmeter
    server. The default is Claude Code's history on this machine; for the others, name ~/.codex and ~/.gemini. A
    transcript's prompts, replies and paths are never sent. It is safe to repeat, and to interrupt.
    """
    client, outcome = connect(), Outcome()
    me = client.get("/api/v1/me")
    roots = paths or default_folders()
    files = find_files(roots, outcome)
    if not files and not outcome.failures:
        say(f"There are no transcripts (*.jsonl) in {', '.join(map(str, roots))}.")
        return
    named = {str(path.absolute()) for path in paths}
    exports = [
        file for file in files if (file.path in named or "hookmeter.jsonl" in file.path) and export.is_export(file)
    ]
    files = [file for file in files if file not in exports]
    reports = [file for file in files if not file.path.endswith(SUFFIXES) and ccusage.is_report(file)]
    transcripts = [file for file in files if file not in reports]
    state = State(client.url, me["username"], client.epoch or "", client.version)
    changed = [file for file in transcripts if everything or not state.has(file.path, file.stamp)]
    outcome.counts["unchanged_files"] = len(transcripts) - len(changed)
    device = device or me["device"] or client.device or socket.gethostname().partition(".")[0]
    owed = state.owed_under(roots)
    again = {file for file in changed if not everything and (file.path + os.sep).startswith(owed)}
    try:
        if again:
            say("Sending again what an earlier release sent, so that the ledger can correct it.", err=True)
            resent = {file.path for file in again if state.had(file.path, file.stamp)}
            _send_transcripts(client, [file for file in changed if file in again], device, state, outcome, resent)
        if owed:
            state.settle(owed)
        _send_transcripts(client, [file for file in changed if file not in again], device, state, outcome)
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
    for file in exports:
        try:
            export.send(client, file)
            outcome.counts["exports"] += 1
        except Failure as error:
            outcome.fail(file.path, error.message)
    outcome.print()
    if outcome.failures:
        sys.exit(1)


def _send_transcripts(
    client: Client,
    files: list[File],
    device: str,
    state: State,
    outcome: Outcome,
    resent: Collection[str] | None = None,
) -> None:
    headers = {"X-Hookmeter-Device": quote(device, errors="replace"), **zone_header()}
    size = sum(file.size for file in files)
    label = f"Importing {plural(len(files), 'file')} ({size / 1e6:,.1f} MB)"
    with (
        click.progressbar(length=size, label=label, file=sys.stderr, hidden=not (size and sys.stderr.isatty())) as bar,
        closing(send_files(client, headers, files, bar.update, resent)) as results,
    ):
        for result in results:
            state.remember(result.finished)
            outcome.add(result)
