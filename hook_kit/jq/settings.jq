# The kit's entries in Claude Code's settings: how each part is recognised, added and removed.

include "agents";
include "guard";
include "statusline";

def events: "SessionStart", "PostToolUse", "Stop", "SubagentStop", "SessionEnd";

# $HOME is left to the shell, so the entries hold for any home folder, also in settings shared between machines.
# With the kit deleted they do nothing.
def hook: {type: "command", timeout: 10, command:
  "f=\"$HOME/.hookmeter/libexec/hook.sh\"; if [ -x \"$f\" ]; then exec \"$f\"; fi; cat >/dev/null"};
# 1.0.0 gave the export its token by this helper, whose headers Claude Code sends to every collector.
def headers_helper: "sh \"$HOME/.hookmeter/libexec/otlp-headers.sh\"";
def telemetry: {
  CLAUDE_CODE_ENABLE_TELEMETRY: "1",
  OTEL_LOGS_EXPORTER: "otlp",
  OTEL_EXPORTER_OTLP_LOGS_PROTOCOL: "http/json"
};
def has_headers_helper: .otelHeadersHelper == headers_helper;
def exports_to($url):
  (.env.OTEL_EXPORTER_OTLP_LOGS_ENDPOINT | strings // "") as $endpoint
  | ($endpoint | startswith($url + "/v1/logs/hm")) or (has_headers_helper and $endpoint == $url + "/v1/logs");

# Managed settings for a fleet. A first session installs the kit, and hands it the event that came too early for it.
# Claude Code runs identical commands once, so a user's own entries beside these do no harm.
def managed($url; $token; $options):
  def first_session: {type: "command", timeout: 30, command: (
    "k=\"$HOME/.hookmeter\"; if [ -s \"$k/config\" ]; then exec cat >/dev/null; fi; mkdir -p -m 700 \"$k\"; "
    + @sh "{ curl -fsS --connect-timeout 2 --max-time 15 \($url + "/install.sh")"
    + @sh " | HOOKMETER_TOKEN=\($token | gsub("\\s"; "")) sh -s -- \(["--no-sync"] + $options); }"
    + " </dev/null >\"$k/install.log\" 2>&1; " + hook.command)};
  {hooks: ([{(events): [{hooks: [hook]}]}] | add)} | .hooks.SessionStart += [{hooks: [first_session]}];

def events_unknown_to($client):
  [events, "PreToolUse", "UserPromptSubmit", "Notification", "PreCompact",
   (select($client | startswith("2.")) | "PostToolUseFailure", "PermissionRequest", "SubagentStart")] as $known
  | (.hooks // {} | keys) - $known;

def is_our_hook: type == "object" and (.command | type == "string" and contains("/.hookmeter/libexec/hook.sh"));
def is_our_group: any(objects | .hooks | arrays[]; is_our_hook);

def holds($part; $url):
  if $part | is_agent then holds_agent($part)
  elif $part == "hooks" then all(.hooks[events]; any(arrays[]; is_our_group))
  elif $part == "headers-helper" then has_headers_helper
  elif $part == "otlp" then has_headers_helper or exports_to($url)
  elif $part == "guard" then holds_guard
  elif $part == "wrap" then holds_wrap
  else holds_statusline end;
def holds($part): holds($part; "");

def drop_if_empty($key): if .[$key] | length == 0 then del(.[$key]) else . end;

def without_hooks:
  reduce (.hooks // {} | to_entries[] | select(any(.value | arrays[]; is_our_group)) | .key) as $event (.;
    .hooks[$event] |= map(
      if is_our_group then .hooks |= map(select(is_our_hook | not)) | select(.hooks != []) else . end)
    | .hooks |= drop_if_empty($event)
    | drop_if_empty("hooks"));

# A value that the user has changed since is theirs.
def without_otlp($url):
  if exports_to($url) then
    reduce (telemetry | to_entries[]) as $ours (del(.env.OTEL_EXPORTER_OTLP_LOGS_ENDPOINT);
      if .env[$ours.key] == $ours.value then del(.env[$ours.key]) else . end)
    | drop_if_empty("env")
  else . end
  | if has_headers_helper then del(.otelHeadersHelper) else . end;

def removed($part; $url):
  if $part == "otlp" then without_otlp($url)
  elif $part == "statusline" then without_statusline
  elif $part == "guard" then without_guard
  else without_hooks | without_guard | without_otlp($url) | without_statusline end;

def with_hooks:
  reduce events as $event (.;
    if any(.hooks[$event][]?; is_our_group) then . else .hooks[$event] += [{hooks: [hook]}] end);

# The token is part of the address: a header would follow whichever collector a later setting names.
def with_otlp($url):
  [(.env // {} | keys[] | select(startswith("OTEL_") or . == "CLAUDE_CODE_ENABLE_TELEMETRY")),
   (select(.otelHeadersHelper) | "otelHeadersHelper")] as $set
  | if $set == [] or exports_to($url) then
      .env = telemetry + .env + {OTEL_EXPORTER_OTLP_LOGS_ENDPOINT: ($url + "/v1/logs/" + env.TELEMETRY_TOKEN)}
      | if has_headers_helper then del(.otelHeadersHelper) else . end
    elif has_headers_helper then del(.otelHeadersHelper)
    else error("it sets \($set[0]), so OTLP stays off and your own telemetry is left as it is") end;

def added($part; $url):
  if $part | is_agent then with_agent($part)
  elif $part == "hooks" then with_hooks
  elif $part == "otlp" then with_otlp($url)
  elif $part == "guard" then with_guard
  elif $part == "wrap" then with_wrap
  else with_statusline end;

def expect($kind; $name): if . == null or type == $kind then empty else error("\($name) is not a JSON \($kind)") end;

# The settings in a slurped file, which may be empty.
def settings:
  if length > 1 then error("it holds more than one JSON value") elif length == 0 then {} else .[0] end
  | (if type == "object" then empty else error("it is not a JSON object") end),
    (.. | numbers | select(isnan or isinfinite) | error("it holds NaN or Infinity")),
    (.env | expect("object"; "env")),
    (.hooks | expect("object"; "hooks")),
    (events as $event | .hooks[$event] | expect("array"; "hooks.\($event)")),
    .;

# Is there no difference, but for the empty containers that removing the kit's entries takes along?
def is_like($other):
  def trimmed:
    (if .hooks then .hooks |= with_entries(select(.value | length > 0)) else . end)
    | drop_if_empty("hooks") | drop_if_empty("env");
  trimmed == ($other | trimmed);
