#!/bin/sh
# Written by `hookmeter-kit git-hooks`, and removed by `hookmeter-kit git-hooks off`.
# Runs the hook that git would have run, then tells Hookmeter. Without the kit, it only runs that hook.

hook=@HOOK@
scope=@SCOPE@

case $scope in
repository) own=${0%/*}/../hooks-before-hookmeter/$hook ;;
global)
	if [ -e "${0%/*}/previous-path" ]; then
		IFS= read -r own <"${0%/*}/previous-path"
	elif [ -z "${GIT_DIR-}" ] && [ -d .git ]; then
		own=.git/hooks
	else
		own=$(git rev-parse --git-common-dir 2>/dev/null)/hooks
	fi
	own=$own/$hook
	;;
esac

run_own() {
	if [ -f "$own" ]; then
		[ ! -x "$own" ] || "$own" "$@"
	elif uses_lfs; then
		git lfs "$hook" "$@"
	fi
}

# Git LFS adds its hooks on first use, and gives up in silence if ours are there. A push would then leave its files out.
uses_lfs() {
	case $hook in post-commit | post-checkout | post-merge | pre-push) ;; *) return 1 ;; esac
	command -v git-lfs >/dev/null && [ -d "$(git rev-parse --git-common-dir)/lfs" ]
}

report() {
	reporter=$HOME/.hookmeter/libexec/git-event.sh
	# A repository that has the kit's hooks itself reports by those.
	[ "$scope" = global ] && [ -f "$own" ] && grep -q '/git-event\.sh' "$own" && return
	[ ! -f "$reporter" ] || sh "$reporter" "$hook" "$@" >/dev/null 2>&1
}

case $hook in
post-commit | post-checkout | post-merge)
	# First, while HEAD is still what git made it.
	report "$@" </dev/null
	run_own "$@"
	;;
pre-push)
	refs=$(cat)
	print_refs() { [ -z "$refs" ] || printf '%s\n' "$refs"; }
	print_refs | run_own "$@" || exit
	print_refs | report "$@"
	exit 0
	;;
push-to-checkout)
	[ ! -x "$own" ] || exec "$own" "$@"
	# The mere presence of this hook stops git from updating the work tree, so it does what git would have.
	cd "${GIT_WORK_TREE:-..}" && unset GIT_DIR GIT_WORK_TREE || exit
	head=$(git rev-parse -q --verify HEAD || git hash-object -t tree /dev/null)
	git update-index -q --ignore-submodules --refresh && git diff-files --quiet --ignore-submodules -- &&
		git diff-index --quiet --cached --ignore-submodules "$head" -- && git read-tree -u -m "$1"
	;;
*) run_own "$@" ;;
esac
