# The guard's entries in Claude Code's settings.

# PreToolUse, because PostToolUse does not fire for a tool that fails, and a runaway loop's tools often do.
def guard_events: "UserPromptSubmit", "PreToolUse";

# The script is sourced, which saves starting a second shell while the client waits.
def guard_hook: {type: "command", timeout: 5, command:
  "f=\"$HOME/.hookmeter/libexec/guard.sh\"; if [ -r \"$f\" ]; then . \"$f\"; else cat >/dev/null; fi"};

def is_guard_hook: type == "object" and (.command | type == "string" and contains("/.hookmeter/libexec/guard.sh"));
def is_guard_group: any(objects | .hooks | arrays[]; is_guard_hook);
def guards($event): any(.hooks[$event] | arrays[]; is_guard_group);

def holds_guard: . as $settings | all(guard_events; . as $event | $settings | guards($event));

def with_guard:
  reduce guard_events as $event (.;
    if guards($event) then .
    elif (.hooks[$event] // []) | type != "array" then error("hooks.\($event) is not a JSON array")
    else .hooks[$event] += [{hooks: [guard_hook]}] end);

def without_guard:
  reduce guard_events as $event (.;
    if guards($event) then
      .hooks[$event] |= map(
        if is_guard_group then .hooks |= map(select(is_guard_hook | not)) | select(.hooks != []) else . end)
      | if .hooks[$event] == [] then del(.hooks[$event]) else . end
      | if .hooks == {} then del(.hooks) else . end
    else . end);
