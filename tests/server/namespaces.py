"""Running a command with a folder hidden under a small empty disk, which only that command sees."""

import os
import subprocess

import pytest

# Root keeps its own users, one of whom PostgreSQL runs as. Anyone else is root only for the mount.
IS_ROOT = os.name == "posix" and os.geteuid() == 0
UNSHARE = ["unshare", "--mount"] + ["--map-root-user"] * (not IS_ROOT)


def with_small_disk(folder, size):
    """The words to put before the command."""
    become = "" if IS_ROOT else f"unshare --map-user={os.geteuid()} --map-group={os.getegid()}"
    script = f'mount -t tmpfs -o size={size},mode=755 tmpfs "$0" && exec {become} "$@"'
    words = (*UNSHARE, "sh", "-c", script, str(folder))
    if subprocess.run(["env", *words, "true"], capture_output=True).returncode:
        pytest.skip("this needs a mount namespace")
    return words
