#!/bin/sh
# Usage: collect.sh PATH...
# Redacts and spools what is new in the transcripts at or under these absolute paths, and moves their cursors.
# Prints nothing if no file changed. Otherwise prints "of FILES", and after each batch the files that it completed.

. "${0%/*}/../lib/common.sh"
. "${0%/*}/../lib/device.sh"

list=$state/run/files.$$
export code state list
epoch=none
read -r epoch 2>/dev/null <"$state/epoch"
[ -e "$state/resend" ] || run owed

list_changed() {
	{ run find "$list.seen" "$@" || true >"$list.faulty"; } | with_lasting_numbers |
		awk -v epoch="$epoch" -f "$code/awk/changed.awk" >"$list"
}

# read_lane AGENT LANE LANES: one awk, one jq and one awk, however many files there are.
read_lane() {
	list=$list.$1
	awk -v lane="$2" -v lanes="$3" -f "$code/awk/shell.awk" -f "$code/awk/cursors.awk" -f "$code/awk/$1.awk" <"$list" |
		kit_jq -nRc -f "$code/jq/$1/redact.jq" |
		awk -v lane="$2" -v epoch="$epoch" -f "$code/awk/shell.awk" -f "$code/awk/batch.awk"
}

# read_listed AGENT FILES: a long history is shared out among the cores.
read_listed() {
	agent=$1 lanes=1
	[ "$2" -lt 100 ] || lanes=$(getconf _NPROCESSORS_ONLN 2>/dev/null) || lanes=2
	[ "$lanes" -le 4 ] || lanes=4
	set --
	while [ $# -lt "$lanes" ]; do
		read_lane "$agent" $# "$lanes" &
		set -- "$@" $!
	done
	for lane; do
		wait "$lane" || result=1
	done
}

# read_all FILES [AGENT FILES]...
read_all() {
	[ "$1" = 0 ] || say "of $1"
	shift
	while [ $# -gt 0 ]; do
		read_listed "$1" "$2"
		shift 2
	done
}

for path; do
	shift
	# The other agents keep a session's subagents in files of their own, which an event of the session does not name.
	case $path in
	*/sessions/????/??/??/rollout-*.jsonl) set -- "$@" "${path%/*}" "${path%/*/*/*/*}/$(date +%Y/%m/%d)" ;;
	*/tmp/*/chats/session-*.json | */tmp/*/chats/session-*.jsonl) set -- "$@" "${path%/*}" ;;
	*) set -- "$@" "$path" ;;
	esac
done
for path; do
	shift
	[ ! -e "$path" ] || set -- "$@" "$path"
done
[ $# -gt 0 ] || exit 0

result=0
rm -f "$list".*
counts=0
if list_changed "$@" && { [ ! -s "$list" ] || counts=$(awk -f "$code/awk/agents.awk" <"$list"); }; then
	# shellcheck disable=SC2086 # numbers and names
	read_all $counts
else
	warn "cannot write in $state: is the disk full?"
	result=1
fi
[ ! -e "$list.faulty" ] || result=1
rm -f "$list" "$list".*
[ "$result" = 0 ] || die 'some transcripts could not be read or spooled; they will be tried again'
