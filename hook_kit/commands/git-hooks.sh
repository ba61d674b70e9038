#!/bin/sh
# Usage: hookmeter-kit git-hooks [on | off] [--global | REPOSITORY]
# Reports commits, checkouts, merges and pushes, with commit subjects and file names. Existing hooks still run.
#   on         Install the hooks (the default), in the repository that you are in unless you name one
#   off        Put everything back; with --everywhere, wherever the hooks were installed
#   --global   For all repositories, through git's core.hooksPath
#   --list     Show where they are installed

. "${0%/*}/../lib/common.sh"
. "${0%/*}/../lib/git-hooks.sh"

scope=repository action=on folder=.
for argument; do
	case $argument in
	--global | --everywhere) scope=${argument#--} ;;
	on | off | --list) action=${argument#--} ;;
	-*) unknown_argument "$argument" ;;
	*) folder=$argument ;;
	esac
done

# Prints the git folders that have the kit's hooks.
repositories() {
	[ -e "$state/repositories" ] || return 0
	while IFS= read -r git_folder; do
		! grep -qs "$MARK" "$git_folder"/hooks/* || say "$git_folder"
	done <"$state/repositories"
}

find_git_folder() {
	need_tools git
	[ -d "$folder" ] || die "there is no folder $folder: give on, off, or the path of a repository"
	{ cd "$folder" && git_folder=$(git rev-parse --git-common-dir); } 2>/dev/null ||
		die "$folder is not in a git repository: run this inside one, or with --global"
	git_folder=$(cd -P "$git_folder" && pwd) || exit
}

case $action/$scope in
list/*)
	! is_global || say 'all repositories'
	repositories
	;;
on/repository) need_kit && find_git_folder && install_in_repository "$git_folder" ;;
on/global) need_kit && need_tools git && install_globally ;;
off/repository) find_git_folder && uninstall_from_repository "$git_folder" ;;
off/global) uninstall_globally ;;
off/everywhere)
	uninstall_globally || exit
	repositories | while IFS= read -r git_folder; do
		uninstall_from_repository "$git_folder" || exit
	done
	;;
*) usage 2 ;;
esac
