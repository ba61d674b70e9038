"""The export of another Hookmeter server, from `GET /api/v1/me/data`."""

import zlib
from pathlib import Path

from hookmeter.cli.client import Client
from hookmeter.cli.importer.files import File
from hookmeter.cli.importer.outcome import LINES_NAMED_PER_FILE
from hookmeter.cli.terminal import Failure, plural, say
from hookmeter.cli.zones import zone_header
from hookmeter.sources import own_export
from hookmeter.sources.lines import read_chunks


def is_export(file: File) -> bool:
    try:
        with Path(file.path).open("rb") as stream:
            return own_export.is_export(next(filter(None, read_chunks(stream)), b"").removeprefix(b"\xef\xbb\xbf"))
    except (OSError, ValueError):
        return False  # reading it as a transcript will name the cause


def send(client: Client, file: File) -> None:
    packer = zlib.compressobj(level=3, wbits=31)
    try:
        with Path(file.path).open("rb") as stream:
            body = b"".join(map(packer.compress, read_chunks(stream))) + packer.flush()
    except (OSError, ValueError) as error:
        raise Failure(str(error)) from None
    done = client.request("POST", "/api/v1/me/data", repeatable=True, data=body, headers=zone_header()).json()
    entries = f" Entries added: {done['entries']:,}." if done["entries"] else ""
    say(
        f"Read the export {file.path}: {plural(done['created'], 'call')} added, {done['updated']:,} updated, "
        f"{done['unchanged']:,} already known.{entries}"
    )
    if done["transcripts"]:
        say(f"Archived {plural(done['transcripts'], 'transcript')}.")
    if done["text_left_out"]:
        say("Its archived text was left out, as this server's archive is off (HOOKMETER_ARCHIVE).")
    if rejected := done["rejected"]:
        named = " ".join(f"Line {each['line']}: {each['reason']}" for each in rejected[:LINES_NAMED_PER_FILE])
        raise Failure(f"The rest is in, but not {plural(len(rejected), 'broken line')}. {named}")
