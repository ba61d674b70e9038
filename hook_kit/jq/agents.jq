# The kit's entries in the settings of agents other than Claude Code, which have the same shape as its own.
# Codex trusts an entry by its position and its hash: entries are only appended, and their text must never change.

def agent_events: {
  # Seconds. Codex allows a session's end no more than 3.
  codex: {SessionStart: 10, PostToolUse: 10, Stop: 10, SubagentStop: 10, SessionEnd: 3},
  # Milliseconds.
  gemini: {SessionStart: 10000, AfterTool: 10000, AfterAgent: 10000, SessionEnd: 10000}
};

def is_agent: in(agent_events);

# The user's shell may be fish, and Gemini fills in variables when it reads the file: hence sh, and ~ for $HOME.
# With the kit deleted, or the agent off on this machine, it does nothing.
def agent_command($agent): "~/.hookmeter/libexec/hook.sh" as $hook
  | "sh -c 'if [ -s ~/.hookmeter/state/\($agent)-folders ] && [ -x \($hook) ]; then "
    + "export HOOKMETER_AGENT=\($agent); exec \($hook); fi; cat >/dev/null'";

def is_agent_group($agent): any(objects | .hooks | arrays[] | objects; .command == agent_command($agent));

def holds_agent($agent): all(.hooks[agent_events[$agent] | keys[]]; any(arrays[]; is_agent_group($agent)));

def with_agent($agent):
  reduce (agent_events[$agent] | to_entries[]) as {key: $event, value: $timeout} (.;
    if .hooks[$event] | . != null and type != "array" then error("hooks.\($event) is not a JSON array")
    elif any(.hooks[$event][]?; is_agent_group($agent)) then .
    else .hooks[$event] += [{hooks: [{type: "command", command: agent_command($agent), $timeout}]}] end);
