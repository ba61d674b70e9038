"""Finding the asker's own archived text."""

from hookmeter.store import archive
from hookmeter.store.archive import File
from hookmeter.store.database import Row
from hookmeter.web.context import actor, db, settings
from hookmeter.web.errors import ApiError, invalid


def own_transcript(id: str, agent_id: str = "") -> tuple[File, Row]:
    file = File(actor().user_id, id, agent_id)
    if found := archive.find(db(), file):
        return file, found
    off = "" if settings().archive else ": this server's archive is off (HOOKMETER_ARCHIVE)"
    raise ApiError(404, "not_found", f"You have no such transcript in the archive{off}.")


def parsed_transcript(id: str, agent_id: str = "") -> File:
    file, found = own_transcript(id, agent_id)
    if found["state"] != "completed":
        raise ApiError(404, "not_parsed", found["error"] or "The transcript is not parsed yet: try again shortly.")
    return file


def find_matches(words: str, limit: int, offset: int) -> list[Row]:
    try:
        return archive.search(db(), actor().user_id, words, limit, offset)
    except archive.SearchTooBroad as error:
        raise invalid({"q": [str(error)]}) from None
