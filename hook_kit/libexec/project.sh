#!/bin/sh
# Usage: project.sh DIRECTORY
#        project.sh --json JSON-STRING
# Prints the project that a directory belongs to, or exits with $OPTED_OUT. With --json the directory and the project
# are JSON strings, and opting out prints "opted out".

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
	[ -n "$host" ] && [ -n "$path" ] && project=$(say "$host" | tr '[:upper:]' '[:lower:]')/$path
}

from_folder() {
	project=$1
	while case $project in *[/\\]) true ;; *) false ;; esac do
		project=${project%?}
	done
	project=${project##*[/\\]}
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

find_project() {
	# Claude Code makes its worktrees there, and removes them again.
	from_folder "${1%%[/\\].claude[/\\]worktrees[/\\]*}"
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

# jq is slow to start, and is needed only for text with escapes.
case $2 in
*\\*) directory=$(jq -nr --argjson text "$2" '$text') || exit ;;
*) directory=${2#\"} directory=${directory%\"} ;;
esac
if ! find_project "$directory"; then
	say 'opted out'
	exit
fi
case $project in
'') say null ;;
*[!\ -~]* | *[\"\\]*) jq -n --arg project "$project" '$project' ;;
*) say "\"$project\"" ;;
esac
