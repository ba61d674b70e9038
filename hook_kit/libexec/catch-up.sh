#!/bin/sh
# Usage: catch-up.sh [--progress | --spool-only]
# Spools what is new in every transcript of this machine, and delivers each batch while the next is being read.

. "${0%/*}/../lib/common.sh"

progress='' reachable=true
case ${1-} in
--progress) progress=shown ;;
--spool-only) reachable=false ;;
esac

collect_all() {
	# Xcode has a Claude folder of its own, and Claude Desktop one for each Cowork task.
	tasks='Claude/local-agent-mode-sessions'
	set -- "$HOME/Library/Developer/Xcode/CodingAssistant/ClaudeAgentConfig/projects" \
		"$HOME/Library/Application Support/$tasks"/*/*/local_*/.claude/projects \
		"${XDG_CONFIG_HOME:-$HOME/.config}/$tasks"/*/*/local_*/.claude/projects
	set -f
	IFS=$newline
	for folder in $(claude_folders); do
		set -- "$@" "$folder/projects"
	done
	# shellcheck disable=SC2013 # split by line, as set above
	for transcript in $(cat "$state/other-transcripts" 2>/dev/null); do
		set -- "$@" "$transcript" "${transcript%.jsonl}"
	done
	# What release 1.0.0 sent is sent again, once, so that the ledger can correct it.
	[ -e "$state/resend" ] || run owed
	if [ -s "$state/resend" ] && HOOKMETER_RESEND=1 sh "$code/libexec/collect.sh" "$@"; then true >"$state/resend"; fi
	for folder in $(run agents history); do
		set -- "$@" "$folder"
	done
	run collect "$@" && say collected
}

show() {
	[ -n "$progress" ] || return 0
	if [ -t 1 ]; then
		printf '\rRead %s of %s transcript files' "$files" "$total"
	elif [ $((files * 10 / total)) -gt "$tenths" ]; then
		tenths=$((files * 10 / total))
		say "Read $files of $total transcript files"
	fi
}

deliver_as_spooled() {
	files=0 total=0 tenths=0 collected=false
	while read -r word count; do
		case $word in
		collected) collected=true ;;
		of) total=$count files=0 tenths=0 && show ;;
		*)
			files=$((files + word))
			show
			# With the server away, the rest is still spooled: Claude Code deletes old transcripts.
			! $reachable || run deliver </dev/null || reachable=false
			;;
		esac
	done
	[ -z "$progress" ] || [ ! -t 1 ] || [ "$total" = 0 ] || echo
	$reachable && run deliver && $collected
}

collect_all | deliver_as_spooled
