# Cuts the lines from cursors.awk down to the allow-list. Each comes after its cwd, which batch.awk turns into a project.
# hookmeter/sources/claude/redact.py does the same for the importer.
#
# The state is a file's context, and is kept in its cursor: the latest `timestamp`, `cwd`, `gitBranch`, `version` and
# compaction `model`, the session's `newest` call, and the cost-states `waiting` for a later time. Besides that, `out`
# is what to print for the current line.

include "claude/allowed";
include "records";

def text: if type == "string" then . else null end;

def has_odd_count:
  any(.input_tokens, .output_tokens, .cache_read_input_tokens, .cache_creation_input_tokens;
      . != null and type != "number");

def at_time($time):
  if .waiting then
    [.waiting[] | select(.line.timestamp < $time)] as $due
    | . + {timestamp: $time, waiting: (.waiting - $due | if . == [] then null else . end),
           out: [$due[] | .cwd, .line + {nextTimestamp: $time}]}
  else .timestamp = $time end;

def moved_by($line):
  if $line.timestamp | text then at_time($line.timestamp) else . end
  | if $line.cwd | text then . + ($line | {cwd, gitBranch: (.gitBranch | text), version: (.version | text)}) else . end;

# History that is written again does not turn the clock back: a cost-state is never older than a call before it.
def newest($session; $time):
  if .newest.timestamp > $time and .newest.sessionId == $session then .newest
  else {sessionId: $session, timestamp: $time} end;

def hold($state):
  {cwd, line: ($state + {gitBranch, version, timestamp: newest($state.sessionId; .timestamp).timestamp})} as $entry
  | .waiting = (.waiting // []) - [$entry] + [$entry];

def emit($cwd; redacted): .out += [redacted | ($cwd | text), .];

# An ARN names an account, and a Vertex path a project.
def with_short_model:
  if .requestedModel then
    . + {requestedModel: (.requestedModel | split("/")[-1] // "" | if startswith("arn:") then null else . end)}
  else . end;

def follow_call($line; $call):
  $call.message.usage as $usage
  # Nine lines in ten take this first way, which is the second one made quick.
  | if .waiting == null and $call.timestamp and ($line.cwd | type == "string") and $usage then
      {out: [$line.cwd, $call], timestamp: $call.timestamp, cwd: $line.cwd, gitBranch: $call.gitBranch,
       version: $call.version, newest: newest($call.sessionId; $call.timestamp), model, unreadable, unfinished}
    else
      .out = null | moved_by($line) | emit($line.cwd; $call | select($usage))
      | if $usage and $call.timestamp then .newest = newest($call.sessionId; .timestamp) else . end
    end
  | if $usage and ($usage.input_tokens and $usage.output_tokens and $usage.cache_read_input_tokens
       and $usage.cache_creation_input_tokens | not) and ($line.message.usage | has_odd_count) then .unreadable += 1
    else . end;

def follow($line):
  $line.type as $type
  | if $type == "cost-state" then hold($line | cost_state_line)
    else moved_by($line)
      | if $type == "user" then emit($line.cwd; $line | user_line | select(.toolUseResult.gitOperation.commit))
        elif $type == "progress" then emit($line.cwd; $line | progress_line | select(.data.message.message.usage))
        elif $type == "system" and $line.subtype == "compact_boundary" then emit($line.cwd; $line | system_line)
        elif $type == "pr-link" then emit(.cwd; ($line | pull_request_line) + {timestamp})
        elif $type == "api-request-route" then emit(.cwd; ($line | route_line) + {timestamp})
        elif $type == "attachment" and ($line.attachment | type == "object" and .type == "model_call") then
          ($line | attachment_line) as $record | ($record.attachment.sent.model // .model) as $model
          | .model = $model
          | emit($line.cwd; $record | select(.attachment.came.usage)
              | .attachment.sent = if $model then {$model} else null end)
        else . end
    end;

def obey($order):
  if $order[0] == "begin" then $order[1]
  elif $order[0] == "unfinished" then .unfinished = true
  elif $order[0] == "end" then
    {out: [(.waiting[]? | .cwd, .line),
           $order + [.unreadable // 0, {timestamp, cwd, gitBranch, version, model, newest, waiting: .waiting[-10:]}]]}
  else .out = [$order] end;

foreach (inputs | records) as $line ({};
  if $line | type == "object" then
    if $line.type == "assistant" then follow_call($line; $line | assistant_line | with_short_model)
    else .out = null | follow($line) end
  elif $line then .out = null | obey($line)
  else .out = null | if .unfinished then . else .unreadable += 1 end end;
  .out | values[]
)
