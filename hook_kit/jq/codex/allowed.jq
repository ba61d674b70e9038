# The allow-list: every field of a rollout that may leave this machine is named here.
# A value of the wrong type yields nothing, so no object or array can ride along under an allowed key.

include "picking";

def usage: counters(["input_tokens", "cached_input_tokens", "cache_write_input_tokens", "output_tokens"]);

def window: numbers_of(["used_percent", "window_minutes", "resets_at", "resets_in_seconds"]);

def rate_limits:
  {limit_id: text(.limit_id), primary: (inside(.primary) | window), secondary: (inside(.secondary) | window)} | filled;

# What a file's own session_meta says of all its calls.
def thread:
  inside(.source.subagent) as $subagent
  | (text(.parent_thread_id) // text($subagent.thread_spawn.parent_thread_id)) as $parent
  | {sessionId: (text(.session_id) // $parent // text(.id)),
     threadId: text(.id),
     forkedFromId: text(.forked_from_id),
     startedAt: text(.timestamp),
     # A word such as `review` is the client's own. A subagent's role is the user's text.
     subagent: (if $parent or $subagent != null
                then ($subagent | strings | select(test("\\A[a-z_]{1,40}\\z"))) // "subagent" else null end),
     version: text(.cli_version),
     gitBranch: text(.git.branch)};

def origin: text(.forked_from_id) // text(.id);

def turn: {turnId: text(.turn_id), model: text(.model)};

def tier: text(.thread_settings.service_tier);

def tool: {(text(.call_id) | values): (text(.name) | values)} // {};

def record($turn): {
  responseId: text(.response_id),
  sessionId: text(.session_id),
  threadId: text(.thread_id),
  turnId: (text(.turn_id) // $turn.turnId),
  model: (text(.model) // $turn.model),
  usage: (.usage | usage)
} | filled;

def count: {
  last: (inside(.info.last_token_usage) | usage),
  total: (inside(.info.total_token_usage) | usage),
  rateLimits: (.rate_limits | rate_limits)
};
