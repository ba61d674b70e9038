"""Claude Code as a source."""

import os
from pathlib import Path

from hookmeter.ledger.calls import CLAUDE_CODE
from hookmeter.sources.claude.redact import Redactor
from hookmeter.sources.claude.transcripts import TranscriptReader
from hookmeter.sources.source import Source

XCODE = "Library/Developer/Xcode/CodingAssistant/ClaudeAgentConfig"
COWORK_TASKS = "Claude/local-agent-mode-sessions/*/*/local_*/.claude"


def _folders() -> list[Path]:
    """Xcode has a Claude folder of its own, and Claude Desktop one for each Cowork task."""
    if setting := os.environ.get("CLAUDE_CONFIG_DIR"):
        homes = [Path(name).expanduser() for name in ([setting] if Path(setting).is_dir() else setting.split(","))]
    else:
        home = Path.home()
        config = Path(os.environ.get("XDG_CONFIG_HOME") or home / ".config")
        homes = [home / ".claude", config / "claude", *home.glob(XCODE)]
        for apps in (home / "Library/Application Support", config, home / "AppData/Roaming"):
            homes += sorted(apps.glob(COWORK_TASKS))
    return [home / "projects" for home in homes]


SOURCE = Source(
    app=CLAUDE_CODE,
    recognises=lambda type, keys: True,  # its files hold any type of line, so it is asked last
    redactor=lambda path, project_of: Redactor(project_of),
    reader=TranscriptReader,
    folders=_folders,
    other_files=r"\.jsonl\.superseded-[^/]*$",
    is_usual=lambda text: text.startswith(b'{"parentUuid"') or b'"type":"assistant"' in text,
)
