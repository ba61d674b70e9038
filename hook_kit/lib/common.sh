# shellcheck shell=sh disable=SC2034
# Sourced by every script of the kit: where things are, and how to complain.

umask 077
# Bytes, not characters: cursors are byte offsets, and file names need not be valid text.
LC_ALL=C
export LC_ALL

code=${0%/*/*}
kit=$HOME/.hookmeter
state=$kit/state
OPTED_OUT=3
tab='	'
newline='
'

# Links to the tools that the installer found: a client started from a desktop gives its hooks a shorter PATH.
case $PATH in *":$kit/tools"*) ;; *) PATH=$PATH:$kit/tools ;; esac

url='' device='' user='' kit_version=''
if [ -r "$kit/config" ]; then
	while IFS= read -r setting || [ -n "$setting" ]; do
		case $setting in
		url=*) url=${setting#*=} ;;
		device=*) device=${setting#*=} ;;
		user=*) user=${setting#*=} ;;
		version=*) kit_version=${setting#*=} ;;
		esac
	done <"$kit/config"
fi

say() {
	printf '%s\n' "$*"
}

# Says something on standard error or, in the background, in a log of bounded size.
warn() {
	if [ -z "${HOOKMETER_BACKGROUND-}" ]; then
		say "hookmeter-kit: $*" >&2
		return
	fi
	say "$(date -u +%Y-%m-%dT%H:%M:%SZ) $*" >>"$state/log"
	[ -z "$(find "$state/log" -size +200)" ] || mv -f "$state/log" "$state/log.old"
}

die() {
	warn "$@"
	exit 1
}

# Prints the header of the running script as its help, and exits with the given status.
usage() {
	sed -n -e '/^#/!q' -e '2,$s/^# \{0,1\}//p' "$0" >&"$(($1 ? 2 : 1))"
	exit "$1"
}

# Ends a command that was asked for help, or given an argument that it does not know.
unknown_argument() {
	case $1 in -h | --help) usage 0 ;; esac
	[ -z "$1" ] || warn "unknown argument: $1"
	usage 2
}

has() {
	command -v "$1" >/dev/null 2>&1
}

need_tools() {
	for tool; do
		has "$tool" ||
			die "$tool is missing: install it with your package manager (apt install $tool, brew install $tool)"
	done
	case $(jq --version 2>/dev/null) in
	jq-1.[0-5] | jq-1.[0-5][!0-9]*) die 'jq is too old: install 1.6 or later' ;;
	esac
}

need_kit() {
	[ -n "$url" ] && [ -s "$kit/token" ] || die "$kit has no address or no API token: run the installer again"
	mkdir -p "$state/cursors" "$state/dead" "$state/run" "$state/spool" "$state/uploads" || exit
}

# is_newer VERSION OTHER
is_newer() {
	awk 'BEGIN {
		split(ARGV[1], one, "."); split(ARGV[2], other, ".")
		for (i = 1; i < 3 && one[i] + 0 == other[i] + 0; i++) continue
		exit one[i] + 0 <= other[i] + 0
	}' "$1" "$2"
}

# run NAME [ARGUMENT...]: runs another of the kit's scripts.
run() {
	run_name=$1
	shift
	sh "$code/libexec/$run_name.sh" "$@"
}

# jq looks for modules in the working directory first, and that may be anybody's repository.
kit_jq() (
	cd "$code/jq" && exec jq -L . "$@"
)

# write_file PATH TEXT: replaces a file in one step.
write_file() {
	say "$2" >"$1.$$" && mv -f "$1.$$" "$1" && return
	rm -f "$1.$$"
	return 1
}

# remember LIST LINE: adds a line to a file, unless it is there.
remember() {
	grep -qxF -e "$2" "$1" 2>/dev/null || say "$2" >>"$1"
}

# add_rider LINE: leaves a line to go with the next batch, which costs no process and no request of its own.
add_rider() {
	say "$1" >>"$state/run/rider-$$"
}

has_riders() {
	for rider in "$state"/run/rider-*; do
		[ ! -s "$rider" ] || return 0
	done
	return 1
}

# count_files FOLDER
count_files() {
	set -- "$1"/*
	if [ -e "$1" ]; then say $#; else say 0; fi
}

# Under Git Bash, Claude Code names files as C:\Users\me, where the shell has /c/Users/me. Sets $posix_path.
to_posix_path() {
	posix_path=$1
	case $1 in [A-Za-z]:[/\\]*) ;; *) return 0 ;; esac
	posix_path=$(cygpath -u "$1" 2>/dev/null) ||
		posix_path=/$(say "${1%%:*}" | tr '[:upper:]' '[:lower:]')$(say "${1#?:}" | tr '\134' /)
}

# The folders that this environment names. Other tools take several, separated by commas.
named_folders() {
	named=${CLAUDE_CONFIG_DIR:-$HOME/.claude}
	while [ -n "$named" ]; do
		one=$named
		[ -d "$named" ] || one=${named%%,*}
		to_posix_path "$one"
		case $posix_path in /*) say "$posix_path" ;; ?*) say "$PWD/$one" ;; esac
		named=${named#"$one"}
		named=${named#,}
	done
}

# The folder that Claude Code reads its settings from, when started from this environment.
claude_folder() {
	named_folders | sed -n 1p
}

# Those folders, and every other one that the kit was installed into.
claude_folders() {
	{
		named_folders
		[ -n "${CLAUDE_CONFIG_DIR-}" ] || say "${XDG_CONFIG_HOME:-$HOME/.config}/claude"
		cat "$state/claude-folders" 2>/dev/null
	} | sort -u
}

# For a report on the kit: if it was installed only under a CLAUDE_CONFIG_DIR that is not set now, look there.
use_installed_folder() {
	[ -z "${CLAUDE_CONFIG_DIR-}" ] && [ -s "$state/claude-folders" ] || return 0
	grep -qxF -e "$HOME/.claude" "$state/claude-folders" || IFS= read -r CLAUDE_CONFIG_DIR <"$state/claude-folders"
	export CLAUDE_CONFIG_DIR
}

# The spool and the cursors belong to one account, so the client commands' settings do not redirect the kit.
mention_ignored_address() {
	case ${HOOKMETER_URL-} in
	'' | "$url" | "$url/") ;;
	*) warn "HOOKMETER_URL is not used: this kit reports to $url until the installer is run for another server" ;;
	esac
}

# Makes this a background process. It forgets its caller's environment, which holds API keys, but for what it needs.
enter_background() {
	[ -n "$url" ] || exit 0
	[ -d "$state/spool" ] && [ -d "$state/run" ] && [ -d "$state/cursors" ] || need_kit
	variables=$(awk 'BEGIN { for (name in ENVIRON) if (name ~ /^[A-Za-z_][A-Za-z0-9_]*$/) print name }')
	for variable in $variables; do
		case $variable in
		HOME | PATH | PWD | TZ | TMPDIR | LC_ALL | CI | CLAUDE_CONFIG_DIR | XDG_CONFIG_HOME) ;;
		CODEX_HOME | GEMINI_CLI_HOME | HOOKMETER_AGENT | HOOKMETER_PAUSE | HOOKMETER_POLICY_DIR) ;;
		http_proxy | https_proxy | all_proxy | no_proxy | HTTPS_PROXY | ALL_PROXY | NO_PROXY) ;;
		CURL_CA_BUNDLE | SSL_CERT_FILE | SSL_CERT_DIR) ;;
		code | kit | state | tab | newline | url | device | OPTED_OUT) ;;
		*) command unset "$variable" ;;
		esac
	done
	# A client started from the macOS Dock does not have Homebrew's jq on its path.
	PATH=$PATH:/opt/homebrew/bin:/usr/local/bin
	HOOKMETER_BACKGROUND=1
	export HOOKMETER_BACKGROUND
	trap '' HUP
}
