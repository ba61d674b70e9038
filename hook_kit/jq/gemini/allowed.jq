# The allow-list: every field of a chat file that may leave this machine is named here.
# A value of the wrong type yields nothing, so no object or array can ride along under an allowed key.

include "picking";

# $parent is the name of the folder that a subagent's file is in, which is the id of its session.
def session($parent): {
  sessionId: ($parent // text(.sessionId)),
  agentId: (if .kind == "subagent" or $parent then text(.sessionId) else null end),
  startTime: text(.startTime)
};

def model: text(.model);

def call: {
  timestamp: text(.timestamp),
  id: text(.id),
  tokens: (.tokens | counters(["input", "output", "cached", "thoughts", "tool"])),
  tools: ([.toolCalls | arrays[] | {(text(.id) | values): (text(.name) | values)}] | add)
};
