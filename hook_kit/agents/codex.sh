# shellcheck shell=sh disable=SC2016,SC2034,SC2154
# What the kit knows of Codex CLI. libexec/agents.sh says what each name is for.

title='Codex'
usual_folder=$HOME/.codex
named_folder=${CODEX_HOME-}
settings_name=hooks.json
history_names='sessions archived_sessions'
trust_advice='Codex skips new hooks until you trust them: start codex in a terminal, and review them when it asks'

# Codex writes down each entry that was trusted, by file, event and position.
check_trust() {
	places=$(run decode "$1/$settings_name" | kit_jq -r 'include "agents";
		.hooks | to_entries[] | (.key | gsub("(?<a>[a-z])(?<b>[A-Z])"; "\(.a)_\(.b)") | ascii_downcase) as $event
		| .value | arrays | to_entries[] | select(.value | is_agent_group("codex")) | "\($event):\(.key)"')
	for place in $places; do
		grep -qF "/$settings_name:$place:" "$1/config.toml" 2>/dev/null || die "$trust_advice"
	done
}

notes() {
	has zstd || [ -z "$(find "$1/sessions" "$1/archived_sessions" -name '*.zst' 2>/dev/null | sed 1q)" ] ||
		say "Codex has compressed some files in $1: install zstd, so that they can be read."
}
