"""Model ids, as the API, gateways, Bedrock and Vertex spell them, to one name a model."""

import re
from functools import lru_cache
from typing import NamedTuple

CLAUDE_ID = re.compile(
    r"(?:.*/)?(?:(?:(?P<region>[a-z-]+)\.)?anthropic\.)?(?P<name>claude-[a-z0-9.-]+?)"
    r"(?:-v[0-9])?(?:[-@][0-9]{8}|-latest|@default)?(?:-v[0-9]+(?::[0-9]+)?)?"
)
VERSION_FIRST = re.compile(r"claude-([4-9](?:-[0-9])?)-([a-z]+)")


class Model(NamedTuple):
    name: str
    region: str | None = None  # of a regional Bedrock id


@lru_cache(maxsize=1024)
def parse_model(model_id: str) -> Model:
    """`us.anthropic.claude-sonnet-4-5-20250929-v1:0` is `claude-sonnet-4-5` in `us`. Other ids only lose their case."""
    plain = re.sub(r"\[[0-9]+[km]\]$", "", model_id.strip().lower())
    match = CLAUDE_ID.fullmatch(plain)
    if not match:
        return Model(plain)
    name = match["name"].replace(".", "-")
    if swapped := VERSION_FIRST.fullmatch(name):
        name = f"claude-{swapped[2]}-{swapped[1]}"
    return Model(name.removesuffix("-0"), None if match["region"] == "global" else match["region"])
