# shellcheck shell=sh disable=SC2154
# One process at a time for a job, with no request lost. Locks only save work: every job is safe to run twice at once.

# Is this a live process of the kit? `kill -0` would also say yes to a zombie, and to a stranger that got the id.
is_kit_process() {
	case $1 in '' | *[!0-9]*) return 1 ;; esac
	if [ -d /proc/self ]; then
		command_line=''
		read -r command_line 2>/dev/null <"/proc/$1/cmdline"
		case $command_line in *.hookmeter/*) true ;; *) false ;; esac
	else
		ps -ww -o args= -p "$1" | grep -q '\.hookmeter/'
	fi
}

# is_held FILE: does another process hold this lock?
is_held() {
	lock_holder=''
	read -r lock_holder 2>/dev/null <"$1"
	[ "$lock_holder" != $$ ] && is_kit_process "$lock_holder"
}

# take_lock FILE: fails while another process holds it. A disk too full for the lock does not stop the work.
take_lock() {
	(set -C && echo $$ >"$1") 2>/dev/null && return
	# The holder may have made the file and not yet written to it.
	[ -s "$1" ] || sleep 0.1
	! is_held "$1" || return 1
	echo $$ 2>/dev/null >"$1"
	return 0
}

# in_turn NAME FUNCTION: runs the function now or, if another process is at it, has that one run it once more.
in_turn() {
	turn=$state/run/$1
	true 2>/dev/null >"$turn.wanted"
	while take_lock "$turn.lock"; do
		rm -f "$turn.wanted"
		"$2"
		rm -f "$turn.lock"
		[ -e "$turn.wanted" ] || break
	done
}

# within SECONDS COMMAND...: waits that long at most for the command, which then goes on in the background.
# Exits with the command's status, or with 124 if it is not done.
within() {
	sleep "$1" >/dev/null 2>&1 &
	timer=$!
	shift
	"$@" &
	job=$!
	while kill -0 "$job" 2>/dev/null; do
		kill -0 "$timer" 2>/dev/null || return 124
		sleep 0.05
	done
	# The caller may be ignoring SIGTERM, and then so is the timer.
	{ kill -KILL "$timer" && wait "$timer"; } 2>/dev/null
	wait "$job"
}
