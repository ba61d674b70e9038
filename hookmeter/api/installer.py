"""GET /install.sh: one self-contained script that carries the hook kit."""

import shlex
from functools import cache
from pathlib import Path

from flask import Response

import hookmeter
from hookmeter.web.access import public
from hookmeter.web.context import public_url
from hookmeter.web.routing import Blueprint

blueprint = Blueprint("installer", __name__, description="The hook kit's installer")

END_OF_FILE = "END_OF_HOOKMETER_FILE"

# A shell runs nothing of a brace group until it has read its end, so a download that is cut short does nothing.
SCRIPT = """\
#!/bin/sh
{{
# Installs Hookmeter's hook kit. The files below are unpacked into a temporary folder; libexec/install.sh does the rest.
unpacked=$(mktemp -d "${{TMPDIR:-/tmp}}/hookmeter.XXXXXX") || exit
trap 'rm -rf "$unpacked"' EXIT
trap 'exit 1' HUP INT TERM
{files}
sh "$unpacked/libexec/install.sh" {url} "$@" </dev/null
exit
}}
"""


@cache
def _unpacking_commands() -> str:
    kit = Path(hookmeter.resource("hook_kit"))
    commands = []
    for folder in sorted(path for path in kit.rglob("*") if path.is_dir()):
        place = f"$unpacked/{folder.relative_to(kit).as_posix()}"
        commands.append(f'mkdir "{place}" || exit\n')
        for file in sorted(path for path in folder.glob("[!.]*") if path.is_file()):
            text = file.read_text(encoding="utf-8").removesuffix("\n")
            target = f"{place}/{file.name}"
            commands.append(f"cat >\"{target}\" <<'{END_OF_FILE}' || exit\n{text}\n{END_OF_FILE}\n")
    return "\n".join(commands)


def install_script(url: str) -> str:
    """The installer of a kit that reports to `url`."""
    return SCRIPT.format(files=_unpacking_commands(), url=shlex.quote(url))


@blueprint.get("/install.sh")
@public
def get_installer() -> Response:
    """The hook kit's installer: `curl -fsS $URL/install.sh | HOOKMETER_TOKEN=... sh`."""
    return Response(install_script(public_url()), mimetype="text/plain", headers={"Cache-Control": "no-store"})
