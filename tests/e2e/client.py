"""Drives the real Claude Code client in a scratch home, with a scrubbed environment and a made-up key."""

import json
import os
import shlex
import subprocess
import time
import uuid

API_KEY = "sk-ant-mock-00000000000000000000"
LOGIN_TOKEN = "sk-ant-oat01-mock-00000000000000000000"
ALLOWED_TOOLS = "Bash(echo *),Bash(sleep *),Bash(false),Bash(git commit *),Agent,Skill,WebSearch,Workflow"
SKILL = "---\nname: demo\ndescription: A mock skill\n---\nSay done.\n"


class Client:
    def __init__(self, binary, home, out, url):
        self.binary, self.home, self.out, self.project = str(binary), home, out, home / "project"
        self.wrapper = []  # the command that the client is started by
        self.results = []
        self.env = {
            "PATH": os.environ["PATH"],
            "HOME": str(home),
            "TMPDIR": str(home / "tmp"),
            "LANG": "C.UTF-8",
            "TERM": "xterm-256color",
            "SHELL": "/bin/bash",
            "ANTHROPIC_API_KEY": API_KEY,
            "ANTHROPIC_BASE_URL": url,
            "CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC": "1",
            "DISABLE_AUTOUPDATER": "1",
            "CLAUDE_CODE_MAX_RETRIES": "2",
        }
        (home / "tmp").mkdir(parents=True, exist_ok=True)
        if not self.project.exists():
            skill = self.project / ".claude/skills/demo/SKILL.md"
            skill.parent.mkdir(parents=True)
            skill.write_text(SKILL)
            for command in (
                "init -qb main",
                "config user.name Mock",
                "config user.email mock@example.invalid",
                "add .",
                "commit -qm Start",
            ):
                subprocess.run(["git", *command.split()], cwd=self.project, env=self.env, check=True)

    def log_in(self):
        """Makes it a subscriber's, with a made-up login in place of the key."""
        del self.env["ANTHROPIC_API_KEY"]
        self.env["CLAUDE_CODE_OAUTH_TOKEN"] = LOGIN_TOKEN

    def overlay_etc(self, folder):
        """Shows the client, and nobody else, the folder's claude-code/ in /etc."""
        script = 'mount -t overlay overlay -o "lowerdir=$0:/etc" /etc && mount --bind "$0/claude-code" /etc/claude-code'
        self.wrapper += ["unshare", "--mount", "sh", "-c", f'{script} && exec "$@"', str(folder)]

    def vanish(self):
        """Makes it a CI job: when the client exits, all that it started is killed."""
        self.wrapper += ["unshare", "--pid", "--kill-child", "--mount-proc", "sh", "-c", '"$@"; exit', "sh"]

    def ask(self, prompt, *flags):
        """One `claude -p` run. Adds its outcome to `results`, and returns the session id."""
        done = subprocess.run(
            [
                *self.wrapper,
                self.binary,
                "-p",
                prompt,
                "--output-format",
                "json",
                "--permission-mode",
                "manual",
                "--allowedTools",
                ALLOWED_TOOLS,
                *flags,
            ],
            cwd=self.project,
            env=self.env,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=120,
        )
        result = json.loads(done.stdout) if done.stdout.strip() else {}
        self.results.append({"exit": done.returncode, "stderr": done.stderr, "result": result})
        return result.get("session_id")

    def converse(self, *steps, flags=()):
        """An interactive session in a private tmux server. A step is (line or "Escape", seconds to wait)."""
        state_file = self.home / ".claude.json"  # first-run answers for this scratch home
        state = json.loads(state_file.read_text()) if state_file.exists() else {}
        state.update(hasCompletedOnboarding=True, customApiKeyResponses={"approved": [API_KEY[-20:]]})
        state.setdefault("projects", {}).setdefault(str(self.project), {})["hasTrustDialogAccepted"] = True
        state_file.write_text(json.dumps(state))
        tmux_socket = self.home / f"tmp/tmux-{uuid.uuid4().hex[:6]}"

        def tmux(*args):
            return subprocess.run(
                ["tmux", "-S", tmux_socket, *args], cwd=self.project, env=self.env, capture_output=True, text=True
            ).stdout

        tmux(
            "new-session",
            "-d",
            "-x",
            "140",
            "-y",
            "50",
            shlex.join(
                [*self.wrapper, self.binary, "--permission-mode", "manual", "--allowedTools", ALLOWED_TOOLS, *flags]
            ),
        )
        try:
            for _ in range(60):
                if "\u276f" in tmux("capture-pane", "-p"):
                    break
                time.sleep(0.5)
            time.sleep(1)
            for line, seconds in steps:
                if line == "Escape":
                    tmux("send-keys", "Escape")
                else:
                    tmux("send-keys", "-l", line)
                    time.sleep(0.5)
                    tmux("send-keys", "Enter")
                time.sleep(seconds)
                with (self.out / "screens.txt").open("a") as file:
                    print(f"===== {line}\n{tmux('capture-pane', '-p').rstrip()}", file=file)
        finally:
            tmux("kill-session")
