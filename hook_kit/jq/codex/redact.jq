# Cuts a rollout's lines down to the allow-list, and copies onto each the context that earlier lines gave.
#
# The state is that context, and is kept in the file's cursor: the `thread`, its `origin`, `cwd`, `turn` and `tier`, the
# latest `record` and `total`, and the `requests` that the model has made since its last call was reported.

include "picking";
include "context";
include "codex/allowed";

def send($kind; $line; $fields):
  .out = [.cwd, ({type: $kind, timestamp: text($line.timestamp)} + .thread + {serviceTier: .tier, record} + $fields | filled)];

# The first session_meta is the file's own. Any more are copies of its ancestors'.
def follow_meta($meta):
  (if .thread.threadId then . else .thread = ($meta | thread) | .cwd = text($meta.cwd) end) | .origin = ($meta | origin);

# Only this line's turn id lasts: `migrate-rollouts` makes up those of other lines.
def follow_turn($context):
  ($context | turn) as $turn
  | (if $turn.turnId == .turn.turnId then . else .requests = null end)
  | .turn = $turn | .cwd = (text($context.cwd) // .cwd);

def send_count($line):
  (($line.payload | count) + .turn + {originId: .origin, previousTotal: .total}) as $fields
  | if $fields.total == {} or $fields.total == .total then send("codex-count"; $line; $fields)
    else send("codex-count"; $line; $fields + .requests) | .requests = null | .total = $fields.total end;

def follow($line):
  (($line.payload | objects) // {}) as $payload | [$line.type, $payload.type] as $kind
  | if $line.type == "session_meta" then follow_meta($payload)
    elif $line.type == "turn_context" then follow_turn($payload)
    elif $line.type == "token_usage_record" then
      .turn as $turn | .record = ($payload | record($turn)) | send("codex-record"; $line; .requests) | .requests = null
    elif $kind == ["event_msg", "token_count"] then send_count($line)
    elif $kind == ["event_msg", "thread_settings_applied"] then .tier = ($payload | tier)
    elif $kind == ["response_item", "web_search_call"] then .requests.webSearches += 1
    elif $kind == ["response_item", "function_call"] or $kind == ["response_item", "custom_tool_call"] then
      .requests.tools += ($payload | tool)
    else . end;

redact(.line as $line | .state | follow($line))
