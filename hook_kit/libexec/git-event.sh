#!/bin/sh
# Usage: git-event.sh HOOK [HOOK-ARGUMENT...]
# Called by a git hook. Notes what the next git command could change, leaves the rest to a worker, and never fails.

exec >/dev/null 2>&1
hook=$1

case $hook in
post-commit)
	# A rebase only makes old commits again.
	case $(git reflog -1 --no-show-signature --format=%gs HEAD) in rebase* | pull*) exit 0 ;; esac
	set -- commit
	;;
post-merge)
	# A squash leaves HEAD alone, and its commit follows.
	[ "${2-}" != 1 ] || exit 0
	from=''
	case ${GIT_REFLOG_ACTION-} in 'merge '*) from=${GIT_REFLOG_ACTION#merge } ;; esac
	set -- merge "$from" "$(git rev-parse -q --verify ORIG_HEAD)"
	;;
post-checkout)
	# 0 is a checkout of files.
	[ "${4-}" = 1 ] || exit 0
	set -- checkout "$(git rev-parse -q --symbolic-full-name '@{-1}' | sed -n 's|^refs/heads/||p')"
	;;
pre-push) set -- push "${2-}" "$(cat)" "$(git rev-parse --remotes | sed 1000q)" ;;
*) exit 0 ;;
esac
head=$(git rev-parse HEAD --symbolic-full-name HEAD)

exec </dev/null
sh "${0%/*}/git-line.sh" "$head" "$@" &
exit 0
