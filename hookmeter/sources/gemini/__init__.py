"""Gemini CLI: its chat files, one a session or subagent."""
