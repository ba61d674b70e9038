# shellcheck shell=sh disable=SC2034,SC2154
# What the kit knows of Gemini CLI. libexec/agents.sh says what each name is for.

title='Gemini CLI'
usual_folder=$HOME/.gemini
named_folder=${GEMINI_CLI_HOME:+$GEMINI_CLI_HOME/.gemini}
settings_name=settings.json
history_names='tmp/*/chats'
trust_advice='Gemini CLI runs no hooks in a folder that you have not trusted: its /permissions command does that'

# is_off FOLDER SETTING
is_off() {
	run decode "$1/$settings_name" | jq -e "$2 == false" >/dev/null 2>&1
}

check_trust() {
	! is_off "$1" .hooksConfig.enabled || die 'hooksConfig.enabled is false: remove it, or only sync sends usage'
}

# Names the directories that Gemini CLI has been run in and does not trust. The longest rule that covers one decides.
notes() {
	! is_off "$1" .security.folderTrust.enabled || return 0
	rules=$(jq -c objects "${GEMINI_CLI_TRUSTED_FOLDERS_PATH:-$1/trustedFolders.json}" 2>/dev/null)
	awk FNR==1 "$1"/tmp/*/.project_root 2>/dev/null | jq -Rr --argjson rules "${rules:-null}" '
		. as $directory
		| [$rules // {} | to_entries[] | .covers = (if .value == "TRUST_PARENT" then .key | sub("/[^/]*$"; "") else .key end)
		   | select((.covers | rtrimstr("/") + "/") as $covers | $directory + "/" | startswith($covers))]
		| max_by(.key | length) | select(. == null or .value == "DO_NOT_TRUST")
		| "Gemini CLI does not trust \($directory), so usage there waits for the next catch-up or sync."' | sed 5q
}
