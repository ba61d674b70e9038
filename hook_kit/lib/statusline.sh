# shellcheck shell=sh disable=SC2034,SC2154
# Taking the status line's input: what to show, and the plan's readings.

# Reads the input, sets $cache (due or fresh) and $shown, and has a reading sent if one has changed.
take_input() {
	now=$(date +%s)
	answer=$(awk -v now="$now" -f "$code/awk/statusline.awk" 2>/dev/null)$newline
	cache=${answer%%"$newline"*} answer=${answer#*"$newline"}
	shown=${answer%%"$newline"*} answer=${answer#*"$newline"}
	[ -z "$answer" ] || is_opted_out || send_reading "${answer%"$newline"}"
}

# Claude Code runs the status line in the project's folder.
is_opted_out() {
	above=$PWD
	while [ ! -e "$above/.hookmeter-ignore" ]; do
		case $above in */*) above=${above%/*} ;; *) return 1 ;; esac
	done
}

# It is on disk before this returns: the client ends a status line's processes when it wants a newer one.
send_reading() {
	[ -n "$url" ] && add_rider "$1" 2>/dev/null || return
	session=${1#*\"sessionId\":\"}
	# A worker that is waiting for its turn will deliver it.
	[ -e "$state/run/session-${session%%\"*}.waiting" ] || detach send
}

# detach NAME: runs another of the kit's scripts in the background.
detach() {
	(
		exec </dev/null >/dev/null 2>&1
		enter_background
		exec sh "$code/libexec/$1.sh"
	) &
}
