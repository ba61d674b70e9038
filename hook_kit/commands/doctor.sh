#!/bin/sh
# Usage: hookmeter-kit doctor
# Checks each link from Claude Code to the server, and says what to do about any that is broken.

# shellcheck disable=SC2317,SC2329 # the checks are called through check()
. "${0%/*}/../lib/common.sh"
. "${0%/*}/../lib/http.sh"

[ $# = 0 ] || unknown_argument "$1"
result=0
use_installed_folder
mention_ignored_address

# check TITLE COMMAND...: the command fails by saying what is wrong.
check() {
	title=$1
	shift
	if complaint=$("$@" 2>&1); then
		say "ok    $title"
	else
		say "FAIL  $title: ${complaint#hookmeter-kit: }"
		result=1
	fi
}

private_token() {
	need_kit
	[ -n "$(find -L "$kit/token" -perm 600 -o -perm 400)" ] || die "others may read it: run chmod 600 \"$kit/token\""
}

hooks() {
	[ -r "$code/libexec/hook.sh" ] || die 'the hook script is missing: run the installer again'
	if ! run policy has-hooks && ! run settings has hooks; then
		run settings check || return
		die 'some are missing: run the installer again'
	fi
	run policy check || return
	[ ! -e "$state/no-jq" ] ||
		die 'the last one found no jq on its PATH, nor where it was installed: run the installer again'
	! run settings has headers-helper ||
		die 'the OTLP export is still set up as by 1.0.0, and is refused: run hookmeter-kit otlp on'
}

# Projects that the kit has seen, and whose own settings switch hooks off.
silent_projects() {
	cut -f 1 "$state/folders" 2>/dev/null | sort -u | while IFS= read -r folder; do
		for file in "$folder/.claude/settings.json" "$folder/.claude/settings.local.json"; do
			[ ! -f "$file" ] || [ "$folder" = "$HOME" ] || grep -l '"disableAllHooks" *: *true' "$file"
		done
	done
}

transcripts() {
	claude_folders | while IFS= read -r folder; do
		[ ! -d "$folder/projects" ] || ls "$folder/projects" >/dev/null || die "make $folder/projects readable"
	done
}

room() {
	write_file "$state/run/doctor" 'Is there room?' 2>/dev/null || die "cannot write in $state: free some disk space"
	rm -f "$state/run/doctor"
}

server() {
	request /api/v1/me || die "$(failure)"
	note_epoch
	answer 'any(.scopes[]; . == "ingest" or . == "send")' >/dev/null ||
		die 'the API token lacks the ingest scope: run the installer with one that has it'
}

# is_empty FOLDER ADVICE
is_empty() {
	[ "$(count_files "$1")" = 0 ] || die "$(count_files "$1") in $1: $2"
}

check 'jq, curl and gzip' need_tools jq curl gzip
check 'Address and API token' private_token
check "Hooks in $(claude_folder)/settings.json" hooks
check 'Transcript folders' transcripts
check 'Room for the spool' room
check "Server at $url" server
check 'Waiting batches' is_empty "$state/spool" 'run hookmeter-kit sync'
check 'Refused batches' is_empty "$state/dead" "$state/log says why; hookmeter-kit sync --all tries them again"
run agents doctor || result=1
silent_projects | while IFS= read -r file; do
	say "note  disableAllHooks is set in $file: that project's usage waits for a session elsewhere, or for sync."
done
newest=$(cat "$state/server-version" 2>/dev/null)
! is_newer "$newest" "$kit_version" || say "note  The server has a newer kit, $newest: run hookmeter-kit upgrade."
[ -e "$state/last-hook" ] || say 'note  No hook has run yet: start a new Claude Code session.'
[ ! -s "$state/log" ] || say "note  The last problem in the background: $(tail -n 1 "$state/log")"
exit "$result"
