#!/bin/sh
# Usage: event.sh [--wait] <EVENT-JSON
# The first step of a hook's worker: spools a session's start or end, then becomes that session's worker.
# With --wait the client is waiting: a session's end is delivered first, and any other work is detached.

. "${0%/*}/../lib/common.sh"
. "${0%/*}/../lib/lock.sh"

# The hook's entry in the settings allows ten seconds.
WAIT_SECONDS=8
last_hook=$state/last-hook${HOOKMETER_AGENT:+-$HOOKMETER_AGENT}

# Were they exported, enter_background would drop them.
unset start event name transcript
event='' name='' transcript=''

# plain_field KEY: sets $value to a string of the input, if it needs no unescaping and comes before any nested object.
plain_field() {
	case $fields in *"\"$1\":\""* | *"\"$1\": \""*) ;; *) return 1 ;; esac
	value=${fields#*"\"$1\":"}
	value=${value#*\"}
	case $value in *\"*) value=${value%%\"*} ;; *) return 1 ;; esac
	case $value in '' | *\\*) return 1 ;; esac
}

# Tool calls are most of the events, and jq takes longer to start than all the rest of this script takes to run.
read_tool_call() {
	fields=${start#\{}
	fields=${fields%%\{*}
	case $fields in *'"cursor_version"'*) return 1 ;; esac
	plain_field hook_event_name && [ "$value" = PostToolUse ] && plain_field session_id || return
	case $value in *[!A-Za-z0-9-]*) return 1 ;; esac
	[ "${#value}" -le 100 ] && name=$value && plain_field transcript_path && transcript=$value event=PostToolUse
}

read_any_event() {
	if ! has jq; then
		case $start in *'"cursor_version"'*) exit 0 ;; esac
		true >"$state/no-jq"
		die 'jq is not on the PATH that Claude Code gives to hooks'
	fi
	name=''
	eval "$({ printf %s "$start" && cat; } | jq -nr --stream -f "$code/jq/event.jq")"
	# Cursor runs Claude Code's hooks too, for conversations of its own. Codex may be told to keep no transcript.
	case $event/${HOOKMETER_AGENT-} in cursor/* | unrecorded/?*) exit 0 ;; esac
	[ -n "$name" ] || die "a hook's input was not JSON with a session_id and a transcript_path"
	[ ! -e "$state/no-jq" ] || rm -f "$state/no-jq"
	to_posix_path "$transcript" && transcript=$posix_path
	to_posix_path "$cwd" && cwd=$posix_path
}

start=$(dd bs=1024 count=1)
if read_tool_call && is_held "$state/run/session-$name.waiting"; then
	# The worker that is pausing will see what this call wrote.
	true >"$last_hook"
	exit 0
fi

enter_background
session='' cwd='' detail=''
if [ -z "$event" ] || ! has jq || [ -e "$state/no-jq" ]; then read_any_event; fi
true >"$last_hook"

case $event in
SessionStart | SessionEnd)
	kind=$event
	project=$(run project "$cwd")
	[ $? != "$OPTED_OUT" ] || kind=opt-out
	branch=$([ -n "$cwd" ] && git -C "$cwd" symbolic-ref -q --short HEAD)
	line=$(kit_jq -nc --arg event "$kind" --arg session "$session" --arg detail "$detail" \
		--arg project "$project" --arg branch "$branch" -f "$code/jq/session.jq") && say "$line" | run spool
	;;
esac

pace=now
case $event in
SessionStart) true >"$state/behind" ;;
Stop | SubagentStop | AfterAgent | Interrupt) true >"$state/run/session-$name.stopped" ;;
SessionEnd)
	# Only Claude Code's transcripts are archived.
	[ "$kind" = opt-out ] || [ -n "${HOOKMETER_AGENT-}" ] || [ ! -e "$kit/archive" ] ||
		write_file "$state/uploads/$name" "$transcript"
	;;
*) pace=paced ;;
esac

exec </dev/null
case ${1-}/$event in
--wait/SessionEnd) within "$WAIT_SECONDS" sh "$code/libexec/session.sh" "$name" "$transcript" last ;;
--wait/*) sh "$code/libexec/session.sh" "$name" "$transcript" "$pace" & ;;
*) exec sh "$code/libexec/session.sh" "$name" "$transcript" "$pace" ;;
esac
