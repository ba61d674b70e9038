"""Model ids, as the API, gateways, Bedrock and Vertex spell them, to one name a model."""

import re
from functools import lru_cache
from typing import NamedTuple

CLAUDE_ID = re.compile(
    r"(?:.*/)?(?:(?:(?P<region>[a-z-]+)\.)?anthropic\.)?(?P<name>claude-[a-z0-9.-]+?)"
    r"(?:-v[0-9])?(?:[-@][0-9]{8}|-latest|@default)?(?:-v[0-9]+(?::[0-9]+)?)?"
)
THINKING = re.compile(r"[-:]thinking(?=$|[-@][0-9]{8}|-latest|-v[0-9])")  # a gateway's switch, before or after the date
OTHER_ID = re.compile(r"(?:.*/)?(?P<name>(?:gpt|gemini)-[a-z0-9.-]+?)(?:-[0-9]{4}-[0-9]{2}-[0-9]{2}|-customtools)?")
VERSION_FIRST = re.compile(r"claude-([4-9](?:-[0-9])?)-([a-z]+)")


class Model(NamedTuple):
    name: str
    region: str | None = None  # of a regional Bedrock id


@lru_cache(maxsize=1024)
def parse_model(model_id: str) -> Model:
    """`us.anthropic.claude-sonnet-4-5-20250929-v1:0` is `claude-sonnet-4-5` in `us`."""
    plain = re.sub(r"\[[0-9]+[km]\]$", "", model_id.strip().lower())
    match = CLAUDE_ID.fullmatch(THINKING.sub("", plain))
    if not match:
        other = OTHER_ID.fullmatch(plain)
        return Model(other["name"] if other else plain)
    name = match["name"].replace(".", "-")
    if swapped := VERSION_FIRST.fullmatch(name):
        name = f"claude-{swapped[2]}-{swapped[1]}"
    return Model(name.removesuffix("-0"), None if match["region"] == "global" else match["region"])


@lru_cache(maxsize=1024)
def regional_id(model_id: str) -> str | None:
    """The id if it names a region, without the rest of an ARN, which holds an account's number."""
    return model_id.rpartition("/")[2] if parse_model(model_id).region else None
