#!/bin/sh
# Usage: hook.sh <EVENT-JSON
# What Claude Code runs and waits for. It hands its input to a detached worker and exits 0 in silence.

# Closing the streams first is the only form that lets go of the client's pipes in every shell.
exec 3<&0 </dev/null >/dev/null 2>&1
trap '' HUP

# On a machine that may vanish with the client, the worker detaches only once it knows that the session goes on.
wait=''
read -r wait <"$HOME/.hookmeter/wait"
case $wait/${CI-} in
no/* | / | /false | /0) ;;
*)
	tail -c 1000000000 <&3 3<&- | sh "${0%/*}/event.sh" --wait 3<&-
	exit 0
	;;
esac

# tail takes in all the input before it writes any, so the client never waits for the worker to read.
{ exec tail -c 1000000000 <&3 3<&-; } | { exec 3<&- && . "${0%/*}/event.sh"; } &
exit 0
