# shellcheck shell=sh
# The guard's hook, sourced by its entry in the settings before each prompt and tool call. The client waits for it, so
# it reads only the cache, and on its usual path runs nothing but head.

LC_ALL=C
kit=$HOME/.hookmeter
state=$kit/state
INPUT_BYTES=4096

# The fields that matter come before the prompt or the tool's input, which may be megabytes.
unset input
input=$(head -c "$INPUT_BYTES")
exec 3<&0 </dev/null 2>/dev/null
[ "${#input}" -lt $((INPUT_BYTES - 100)) ] || { cat <&3 >/dev/null & }
exec 3<&-
[ -e "$kit/guard" ] || exit 0

# field KEY: sets $value to a string of the input, still escaped as JSON.
field() {
	value=''
	case $input in *"\"$1\":\""* | *"\"$1\": \""*) ;; *) return 0 ;; esac
	rest=${input#*"\"$1\":"}
	rest=${rest#*\"}
	while :; do
		value=$value${rest%%\"*}
		case $value in *[!\\]\\ | *[!\\]\\\\\\) ;; *) return 0 ;; esac
		case $rest in *\"*) value=$value\" rest=${rest#*\"} ;; *) return 0 ;; esac
	done
}

field session_id && session=$value
case $session in '' | *[!A-Za-z0-9_-]*) exit 0 ;; esac
field hook_event_name && event=$value
field cwd && cwd=$value

is_near='' stop='' warning=''

# verdict SCOPE VALUE LEVEL ID MINUTES MESSAGE: called by each line of the cache. It holds for that many minutes.
# shellcheck disable=SC2317,SC2329
verdict() {
	case $1 in
	session) [ "$2" = "$session" ] ;;
	folder) [ "$2" = "$cwd" ] ;;
	esac || return 0
	told=$state/run/guard-$session-$4
	case $3 in
	near) is_near=yes && return ;;
	stop) [ -z "$stop" ] ;;
	# What a subagent's hook says may never reach the screen.
	*) [ -z "$stop" ] && [ ! -e "$told" ] && field agent_id && [ -z "$value" ] ;;
	esac || return 0
	[ -n "$(find "$state/guard" -mmin "-$5")" ] || return 0
	if [ "$3" = stop ]; then
		stop=$6
	elif (umask 077 && set -C && true >"$told"); then
		warning="${warning:+$warning }$6"
	fi
}

# shellcheck disable=SC1091
[ ! -r "$state/guard" ] || command . "$state/guard"

# in_background SCRIPT [EVENT]: runs one of the kit's scripts, with this session's event of that name as its input.
in_background() {
	(
		exec >/dev/null
		trap '' HUP
		field transcript_path
		printf '{"session_id":"%s","transcript_path":"%s","hook_event_name":"%s"}' "$session" "$value" "${2-}" |
			HOOKMETER_BACKGROUND=1 sh "$kit/libexec/$1.sh"
	) &
}

# The cache is refreshed after each delivery. Close to a stop, that must not wait for the worker's turn, as after Stop.
if [ "$event" != PreToolUse ]; then
	in_background fetch-guard
elif [ -n "$stop$is_near" ]; then
	in_background event Stop
elif [ ! -e "$state/run/session-$session.waiting" ]; then
	in_background event PostToolUse
fi

if [ -n "$stop" ]; then
	# Under -p the client exits 0 after a stop. This tells hookmeter-kit run.
	[ -z "${HOOKMETER_STOP_FILE-}" ] || printf '%s\n' "$stop" >"$HOOKMETER_STOP_FILE"
	if [ "$event" = PreToolUse ]; then
		# A denial alone would let the loop go on, and a stop alone would let the tool run.
		denial='"hookEventName":"PreToolUse","permissionDecision":"deny","permissionDecisionReason":"A budget is used up."'
		printf '{"continue":false,"stopReason":"%s","hookSpecificOutput":{%s}}\n' "$stop" "$denial"
	else
		printf '{"decision":"block","reason":"%s"}\n' "$stop"
	fi
elif [ -n "$warning" ]; then
	# Of all that a hook can print, only this is never sent to the model.
	printf '{"systemMessage":"%s"}\n' "$warning"
fi
exit 0
