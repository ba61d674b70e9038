"""Claude Code's transcripts and telemetry."""
