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

# The top folder of the main worktree, also from a linked one. A submodule's git folder is elsewhere.
main_worktree() {
	common=$(cd "$1" && git_folder=$(git rev-parse --git-common-dir) && cd -P "$git_folder" && pwd) || return
	case $common in
	*/.git) say "${common%/.git}" ;;
	*/.git/modules/*) git -C "$1" rev-parse --show-toplevel ;;
	*) say "${common%.git}" ;;
	esac
}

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

# Sets $directory to the repository that a worktree belonged to before it was removed, if that is known.
from_removed_worktree() {
	directory=${1%%[/\\].claude[/\\]worktrees[/\\]*}
	[ -r "$state/worktrees" ] || return 0
	while IFS=$tab read -r linked repository; do
		case $directory/ in "$linked"/*) [ -d "$directory" ] || directory=$repository ;; esac
	done <"$state/worktrees"
}

# remember_worktree DIRECTORY TOP: for a linked worktree outside its repository. Transcripts outlast it.
remember_worktree() {
	case $1$2 in *"$tab"* | *"$newline"*) return 0 ;; esac
	case $(cd -P "$1" && pwd)/ in "$2"/*) ;; *) remember "$state/worktrees" "$1$tab$2" 2>/dev/null ;; esac
}

find_project() {
	directory=$1
	[ -d "$1" ] || from_removed_worktree "$1"
	from_folder "$directory"
	case $directory in /*) ;; *) return 0 ;; esac
	! is_marked "$1" && ! is_marked "$directory" || return "$OPTED_OUT"
	[ -d "$directory" ] || return 0
	! is_marked "$(cd -P "$directory" && pwd)" || return "$OPTED_OUT"
	top=$(main_worktree "$directory" 2>/dev/null) || return 0
	remember_worktree "$directory" "$top"
	[ ! -e "$top/.hookmeter-ignore" ] || return "$OPTED_OUT"
	from_remote "$(remote_of "$directory" 2>/dev/null)" || from_folder "$top"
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
