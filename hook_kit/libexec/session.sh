#!/bin/sh
# Usage: session.sh NAME TRANSCRIPT now | paced | last
# A session's one worker: spools what is new in the session's files, and has it sent.
#   paced   Pause first, so that one pass serves all the tool calls of the next few seconds
#   last    The machine may be about to vanish: deliver everything before returning

. "${0%/*}/../lib/common.sh"
. "${0%/*}/../lib/lock.sh"
cd / || exit

name=$1
to_posix_path "$2" && transcript=$posix_path
case $transcript in /*) ;; *) die "the transcript's path is not absolute: $transcript" ;; esac

looks=0

# A catch-up searches the folders that the kit was installed into, and must be told of a transcript anywhere else.
is_in_installed_folder() {
	while IFS= read -r folder; do
		case $transcript in "$folder"/projects/*) return 0 ;; esac
	done <"$state/claude-folders"
	return 1
}
[ -n "${HOOKMETER_AGENT-}" ] || is_in_installed_folder || remember "$state/other-transcripts" "$transcript"

# A slow server or a long catch-up must not keep this session's next lines out of the spool.
send() {
	sh "$code/libexec/send.sh" &
}

# Older clients keep subagents' files beside the transcript.
collect() {
	run collect "$transcript" "${transcript%.jsonl}" "${transcript%/*}"/agent-*.jsonl
}

# The lock is the mark that events look for. It goes before the pass begins, so no event falls between the two.
wait_for_more() {
	take_lock "$state/run/session-$name.waiting" || exit 0
	sleep "${HOOKMETER_PAUSE:-5}"
	rm -f "$state/run/session-$name.waiting"
}

work() {
	if [ -e "$state/run/session-$name.stopped" ]; then
		# The last message reaches the disk after Stop: within 0.2 s as a rule, later on a busy machine.
		rm -f "$state/run/session-$name.stopped"
		looks=8
	fi
	collect
	send
	# A new event starts the work over, with the looks that are left.
	while [ "$looks" -gt 0 ] && [ ! -e "$state/run/session-$name.wanted" ]; do
		looks=$((looks - 1))
		sleep 0.25
		[ -z "$(collect)" ] || send
	done
}

case ${3-} in
last)
	# This takes no turn, for a worker that has one would not be waited for. The session's own lines go first.
	collect
	run deliver && exec sh "$code/libexec/flush.sh"
	exit
	;;
paced) wait_for_more ;;
esac
in_turn "session-$name" work
