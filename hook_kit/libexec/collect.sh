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

# read_lane LANE LANES: one awk, one jq and one awk, however many files there are.
read_lane() {
	lane=$1 lanes=$2
	set -- -f "$code/awk/cursors.awk" -f "$code/awk/claude.awk"
	[ -e "$2" ] || set -- -f "$code/awk/read.awk"
	awk -v lane="$lane" -v lanes="$lanes" -f "$code/awk/shell.awk" "$@" <"$list" |
		kit_jq -nRc -f "$code/jq/claude/redact.jq" |
		awk -v lane="$lane" -v epoch="$epoch" -f "$code/awk/shell.awk" -f "$code/awk/batch.awk"
}

# A long history is shared out among the cores.
read_listed() {
	files=$(($(wc -l <"$list")))
	say "of $files"
	lanes=1
	[ "$files" -lt 100 ] || lanes=$(getconf _NPROCESSORS_ONLN 2>/dev/null) || lanes=2
	[ "$lanes" -le 4 ] || lanes=4
	set --
	while [ $# -lt "$lanes" ]; do
		read_lane $# "$lanes" &
		set -- "$@" $!
	done
	for lane; do
		wait "$lane" || result=1
	done
}

for path; do
	shift
	[ ! -e "$path" ] || set -- "$@" "$path"
done
[ $# -gt 0 ] || exit 0

result=0
rm -f "$list".*
if ! { run find "$list.seen" "$@" || true >"$list.faulty"; } | with_lasting_numbers |
	awk -v epoch="$epoch" -f "$code/awk/changed.awk" >"$list"; then
	warn "cannot write in $state: is the disk full?"
	result=1
elif [ -s "$list" ]; then
	read_listed
fi
[ ! -e "$list.faulty" ] || result=1
rm -f "$list" "$list".*
[ "$result" = 0 ] || die 'some transcripts could not be read or spooled; they will be tried again'
