# Picks out, for cursors.awk, the lines of a Codex rollout that codex/redact.jq needs to see.

function opened(context) {}

function closing() {}

function sift(text) {
	if (!index(text, "\"token_") && !index(text, "_call\"") && !index(text, "\"turn_context\"") &&
		!index(text, "\"session_meta\"") && !index(text, "\"thread_settings_applied\"")) return 0
	print text
	return 1
}
