#!/bin/sh
# Usage: project.sh DIRECTORY
#        project.sh --json JSON-STRING [JSON-STRING]
# Prints the project that a directory belongs to, or exits with $OPTED_OUT. With --json the directory and the project
# are JSON strings, and opting out prints "opted out". The second is a folder above, where the session began in git.

. "${0%/*}/../lib/common.sh"
unset GIT_DIR GIT_WORK_TREE GIT_COMMON_DIR

is_marked() {
	above=$1
	while [ ! -e "$above/.hookmeter-ignore" ]; do
		[ -n "$above" ] || return 1
		above=${above%/*}
	done
}

# Sets $common to the git folder, and $top to the top folder of the main worktree, also from a linked one.
find_repository() {
	common=$(cd "$1" && git_folder=$(git rev-parse --git-common-dir) && cd -P "$git_folder" && pwd) || return
	case $common in
	*/.git) top=${common%/.git} ;;
	*/.git/*) top=$(git -C "$1" rev-parse --show-toplevel) ;; # a submodule
	*) top=${common%.git} ;;
	esac
} 2>/dev/null

remote_of() {
	git -C "$1" config --get remote.origin.url ||
		git -C "$1" config --get "remote.$(git -C "$1" remote | sort | sed -n 1p).url"
}

# Makes $host the name that it is an alias of in ~/.ssh/config, unless that is only another way in to the same host.
resolve_alias() {
	[ -f "$HOME/.ssh/config" ] && has ssh || return 0
	real=$(ssh -G -F "$HOME/.ssh/config" -o CanonicalizeHostname=no -- "$host" 2>/dev/null </dev/null |
		sed -n 's/^hostname //p' | tr -d '\r')
	case $real in ssh.github.com | altssh.*) real=${real#*.} ;; esac
	case $host/$real in
	*/ | */*."$host") ;;
	*.*/*) case $real in *:*) ;; *[!0-9.]*) host=$real ;; esac ;;
	*) host=$real ;;
	esac
}

# Sets $project to host/owner/repo. Fails for a local path.
from_remote() {
	case $1 in
	file://* | /* | .* | [A-Za-z]:[/\\]*) return 1 ;;
	*://*)
		place=${1#*://}
		place=${place##*@}
		host=${place%%/*} path=${place#"${place%%/*}"}
		case $host in *\]) ;; *) host=${host%:*} ;; esac
		;;
	*:*)
		case ${1%%:*} in */*) return 1 ;; esac
		place=${1##*@}
		host=${place%%:*} path=${place#*:}
		;;
	*) return 1 ;;
	esac
	path=$(say "$path" | sed 's/[?#].*//; s|^/*||; s|/*$||; s/\.git$//')
	[ -n "$host" ] && [ -n "$path" ] || return
	case ${1%%://*} in "$1" | ssh | *+ssh | ssh+*) resolve_alias ;; esac
	project=$(say "$host" | tr '[:upper:]' '[:lower:]')/$path
}

from_folder() {
	project=$1
	while case $project in *[/\\]) true ;; *) false ;; esac do
		project=${project%?}
	done
	project=${project##*[/\\]}
}

# Claude Code and other tools make their worktrees in such folders, and remove them again.
from_folder_outside_worktree() {
	outside=${1%%[/\\].claude[/\\]worktrees[/\\]*}
	outside=${outside%%[/\\].worktrees[/\\]*}
	[ "$outside" != "$HOME" ] || outside=$1
	from_folder "$outside"
}

# look_at DIRECTORY: one that exists.
look_at() {
	! is_marked "$1" && ! is_marked "$(cd -P "$1" && pwd)" || return "$OPTED_OUT"
	find_repository "$1" || return 0
	[ ! -e "$top/.hookmeter-ignore" ] && [ ! -e "${common%%/.git/*}/.hookmeter-ignore" ] || return "$OPTED_OUT"
	from_remote "$(remote_of "$1" 2>/dev/null)" || from_folder "$top"
}

# Transcripts outlast their directories, so the last answer for each is kept: "=PROJECT", or "!" if it opted out.
recall() {
	DIRECTORY=$1 awk -F "$tab" '$1 == ENVIRON["DIRECTORY"] { last = $2 } END { print last }' "$state/folders"
} 2>/dev/null

# Whether it, or a folder above it, has ever been seen with a marker.
was_marked() {
	DIRECTORY=$1/ awk -F "$tab" '$2 == "!" && index(ENVIRON["DIRECTORY"], $1 "/") == 1 { seen = 1 } END { exit !seen }' \
		"$state/folders"
} 2>/dev/null

keep() {
	case $1$2 in *"$tab"* | *"$newline"*) return 0 ;; esac
	[ "$(recall "$1")" = "$2" ] || say "$1$tab$2" >>"$state/folders"
} 2>/dev/null

# look_back DIRECTORY: one that is gone. It is what it was, or else a part of the repository around it.
look_back() {
	! is_marked "$1" || return "$OPTED_OUT"
	around=$1
	while [ -n "$around" ] && [ ! -d "$around" ]; do
		known=$(recall "$around")
		case $known in
		!) return "$OPTED_OUT" ;;
		=*) project=${known#=} && return ;;
		esac
		around=${around%/*}
	done
	# A home folder that is kept in git does not own every project that was ever deleted from it.
	[ -n "$around" ] && find_repository "$around" && [ "$top" != "$(cd -P "$HOME" && pwd)" ] || return 0
	look_at "$around"
}

# find_project DIRECTORY [WHERE-THE-SESSION-BEGAN]
find_project() {
	if [ -n "${2-}" ] && [ "$2" != "$HOME" ] && [ ! -d "$1" ]; then
		from_folder_outside_worktree "$2"
	else
		from_folder_outside_worktree "$1"
	fi
	if has cygpath; then to_posix_path "$1" && set -- "$posix_path"; fi
	[ -z "${HOOKMETER_RESEND-}" ] || ! was_marked "$1" || return "$OPTED_OUT"
	case $1 in /*) ;; *) return 0 ;; esac
	if [ ! -d "$1" ]; then
		look_back "$1"
	elif look_at "$1"; then
		keep "$1" "=$project" || true
	else
		keep "$1" !
		return "$OPTED_OUT"
	fi
}

if [ "$1" != --json ]; then
	find_project "$1" && say "$project"
	exit
fi

# Sets $text. jq is slow to start, and is needed only for escapes.
from_json() {
	case $1 in
	*\\*) text=$(jq -nr --argjson text "$1" '$text') || exit ;;
	*) text=${1#\"} text=${text%\"} ;;
	esac
}

from_json "${3-}"
began=$text
from_json "$2"
if ! find_project "$text" "$began"; then
	say 'opted out'
	exit
fi
case $project in
'') say null ;;
*[!\ -~]* | *[\"\\]*) jq -n --arg project "$project" '$project' ;;
*) say "\"$project\"" ;;
esac
