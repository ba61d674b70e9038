#!/bin/sh
# Usage: hookmeter-kit run -- COMMAND [ARGUMENT...]
# Runs the command, then delivers all usage on this machine, and exits with the command's status. It needs no hooks, so
# it covers claude --bare and the Agent SDK. A signal is passed on, and delivery still follows. A server that is away
# gives a warning, after 20 seconds at most. If the guard stopped a command that exited 0, the status is 3.

# shellcheck disable=SC2317,SC2329 # deliver() is called through within()
case $#:${1-} in
0: | 1:-- | *[0-9]:-[!-]* | *[0-9]:--?*)
	. "${0%/*}/../lib/common.sh"
	[ "${1-}" != -- ] || shift
	unknown_argument "${1-}"
	;;
esac
[ "$1" != -- ] || shift

# The command gets the caller's umask, locale and variables, so the kit's own are taken up only after it has ended.
HOOKMETER_STOP_FILE=$HOME/.hookmeter/state/run/stopped.$$
export HOOKMETER_STOP_FILE
rm -f "$HOOKMETER_STOP_FILE"
# A job that is over its budget already has its first prompt refused.
[ ! -e "$HOME/.hookmeter/guard" ] || sh "$HOME/.hookmeter/libexec/fetch-guard.sh" </dev/null

pass_on() {
	kill -s "$1" $! 2>/dev/null
	was_signalled=true
}

# A shell runs no trap while a command is in the foreground, and has one in the background ignore Ctrl-C.
# Where env cannot undo that, the command gets SIGTERM in its place. A terminal sends its Ctrl-C to both by itself.
if env --default-signal=INT true 2>/dev/null; then
	# shellcheck disable=SC2016
	set -- env --default-signal=INT,QUIT sh -c 'exec "$@"' hookmeter-kit "$@"
	if [ -t 0 ]; then trap 'pass_on 0' INT; else trap 'pass_on INT' INT; fi
else
	trap 'pass_on TERM' INT
fi
trap 'pass_on TERM' TERM
trap 'pass_on HUP' HUP
{ "$@" <&9 9<&- & } 9<&0

# A trap ends the wait early, with a status of its own. 127 after that means that the status had come already.
result='' was_signalled=true
while $was_signalled; do
	was_signalled=false
	wait $! 2>/dev/null
	latest=$?
	case $latest:$result in 127:?*) ;; *) result=$latest ;; esac
done
# Runners often signal twice, or the whole group.
trap '' HUP INT TERM

. "${0%/*}/../lib/common.sh"
. "${0%/*}/../lib/lock.sh"

WAIT_SECONDS=20
STOPPED_BY_GUARD=3

# Its words go by way of a file, so that a delivery which outlasts the wait holds none of the job's pipes.
deliver() {
	exec </dev/null >"$said" 2>&1
	need_tools jq curl gzip
	need_kit
	run flush || exit
	[ "$(count_files "$state/dead")" -le "$refused" ]
}

refused=$(count_files "$state/dead")
said=$(mktemp) || said=/dev/null
if ! within "$WAIT_SECONDS" deliver; then
	cat "$said" >&2
	warn "not all usage was delivered to $url. It is sent later if this machine stays, and is lost if it does not"
fi
[ "$said" = /dev/null ] || rm -f "$said"

if [ -e "$HOOKMETER_STOP_FILE" ]; then
	warn "the guard stopped this job: $(cat "$HOOKMETER_STOP_FILE")"
	rm -f "$HOOKMETER_STOP_FILE"
	[ "$result" != 0 ] || result=$STOPPED_BY_GUARD
fi
exit "$result"
