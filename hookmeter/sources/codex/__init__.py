"""Codex CLI: its rollout files, one a thread."""
