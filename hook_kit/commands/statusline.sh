#!/bin/sh
# Usage: hookmeter-kit statusline [on | wrap | off]
# Prints today's cost across all your machines, from a cache that is refreshed in the background. Given Claude Code's
# status line input, it adds how much of your plan's limits is used, and sends those figures to the server.
#   on     Show it in Claude Code's status line, unless you have one
#   wrap   Keep your own status line as it is, and only send the plan's figures
#   off    Take it out again, or give you back your own

. "${0%/*}/../lib/common.sh"
. "${0%/*}/../lib/statusline.sh"

case $* in
on | wrap)
	need_tools jq
	need_kit
	if [ "$1" = on ]; then part=statusline; else part=wrap; fi
	run settings add "$part" || exit
	if [ "$1" = wrap ] && run settings has wrap; then
		say "Your status line looks as before, and your plan's limits now show at $url/now."
	else
		run fetch-now
		say "The status line shows what Claude Code costs, and your plan's limits."
	fi
	;;
off)
	run settings remove statusline || exit
	rm -f "$state/now" "$state/now-asked"
	say 'The status line is as it was before Hookmeter.'
	;;
'')
	[ ! -t 0 ] || exec </dev/null
	take_input
	say "$shown"
	if [ "$cache" = due ]; then
		say "$now" 2>/dev/null >"$state/now-asked"
		detach fetch-now
	fi
	;;
*) unknown_argument "$*" ;;
esac
