#!/bin/sh
# Usage: hookmeter-kit uninstall [--force]
# Removes the kit, its entries in Claude Code's settings and its git hooks. What the server has recorded stays.
#   --force   Go on even if that discards batches that cannot be delivered

. "${0%/*}/../lib/common.sh"

force=false
for argument; do
	case $argument in --force) force=true ;; *) unknown_argument "$argument" ;; esac
done
need_tools jq

if [ "$(count_files "$state/spool")" -gt 0 ] && ! run deliver && ! $force; then
	die "$(count_files "$state/spool") batch(es) are not delivered yet: try again later, or discard them with --force"
fi

claude_folders | while IFS= read -r folder; do
	CLAUDE_CONFIG_DIR=$folder sh "$code/libexec/settings.sh" remove all || exit
done || die 'the kit stays installed until that is mended'
for agent in codex gemini; do
	! sh "$code/commands/$agent.sh" --is-on 2>/dev/null || sh "$code/commands/$agent.sh" off ||
		die 'the kit stays installed until that is mended'
done
! run policy has-hooks || warn 'managed settings hold the hooks, and may install the kit again at the next session'
sh "$code/commands/git-hooks.sh" off --everywhere || die 'the kit stays installed until that is mended'

# Moved first, so that a worker which is still running cannot put files back.
mv "$kit" "$kit.removed.$$" && rm -rf "$kit.removed.$$" || exit
say "The kit is removed. The API token of device \"$device\" can be revoked at $url."
