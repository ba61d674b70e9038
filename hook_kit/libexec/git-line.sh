#!/bin/sh
# Usage: git-line.sh HEAD commit | checkout FROM-BRANCH | merge FROM-BRANCH OLD-SHA | push REMOTE REFS REMOTE-SHAS
# The worker of a git hook: spools the event and has it sent. HEAD is its hash and its full name, a line each.

. "${0%/*}/../lib/common.sh"
enter_background

sha=${1%%"$newline"*} branch='' action=$2
case $1 in *"$newline"refs/heads/*) branch=${1#*"$newline"refs/heads/} ;; esac
shift 2
# Not so after `git --git-dir`, which is how dotfiles are often kept.
git rev-parse --git-dir >/dev/null || exit 0
project=$(run project "$PWD") || exit 0

# line SHA BRANCH [JQ-OPTION...] <NUMSTAT
line() {
	line_sha=$1 line_branch=$2
	shift 2
	subject=$(git log -1 --no-show-signature --encoding=UTF-8 --format=%s "$line_sha" -- | cut -b 1-4000)
	kit_jq -Rsc --arg action "$action" --arg project "$project" --arg sha "$line_sha" \
		--arg branch "$line_branch" --arg subject "$subject" "$@" -f "$code/jq/git.jq"
}

# changes_since REVISION: from the empty tree when there is none, as before the first commit.
changes_since() {
	base=$(git rev-parse -q --verify "$1" || git hash-object -t tree /dev/null)
	git diff-tree -r -z --numstat --no-renames "$base" "$sha"
}

# Git also takes a URL or a path in place of a remote's name, and either may be private.
is_remote() {
	git remote | grep -qxF -e "$1"
}

# pushes REMOTE REMOTE-SHAS <REFS: a line for each branch that is pushed. Tags and deletions are not reported.
pushes() {
	remote=$1
	is_remote "$remote" || remote=''
	while read -r _ pushed ref old; do
		case $ref in refs/heads/*) ;; *) continue ;; esac
		case $pushed in *[!0]*) ;; *) continue ;; esac
		git cat-file -e "$old" 2>/dev/null || old=$2
		# shellcheck disable=SC2086
		count=$(git rev-list --count "$pushed" --not $old --)
		line "$pushed" "${ref#refs/heads/}" --arg remote "$remote" --arg count "$count" </dev/null
	done
}

# A new repository's HEAD has no hash yet.
case $action/$sha in push/*) ;; */ | */*[!0-9a-f]*) exit 0 ;; esac
lines=$(
	case $action in
	(commit) changes_since "$sha^" | line "$sha" "$branch" ;;
	(merge) changes_since "${2:-$sha^}" | line "$sha" "$branch" --arg from "$1" ;;
	(checkout) line "$sha" "$branch" --arg from "$1" </dev/null ;;
	(push) say "$2" | pushes "$1" "$3" ;;
	esac
)
[ -n "$lines" ] && say "$lines" | run spool && cd / && exec sh "$code/libexec/send.sh"
