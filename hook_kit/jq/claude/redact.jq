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

def counted($call): if $call.timestamp then .newest = newest($call.sessionId; $call.timestamp) else . end;

def follow($line):
  $line.type as $kind
  | if $kind == "cost-state" then hold($line | allowed)
    else moved_by($line)
      | if $kind == "assistant" then
          ($line | allowed | with_short_model) as $call
          | if $call.message.usage | not then .
            else emit($line.cwd; $call) | counted($call)
              | if $line.message.usage | has_odd_count then .unreadable += 1 else . end
            end
        elif $kind == "pr-link" or $kind == "api-request-route" then emit(.cwd; ($line | allowed) + {timestamp})
        elif $kind == "attachment" and ($line.attachment | type == "object" and .type == "model_call") then
          ($line | allowed) as $record | ($record.attachment.sent.model // .model) as $model
          | .model = $model
          | emit($line.cwd; $record | select(.attachment.came.usage)
              | .attachment.sent = if $model then {$model} else null end)
        elif $kind == "user" and ($line.toolUseResult | type == "object" and .gitOperation) then
          emit($line.cwd; $line | allowed | select(.toolUseResult.gitOperation.commit))
        elif $kind == "progress" then emit($line.cwd; $line | allowed | select(.data.message.message.usage))
        elif $kind == "system" and $line.subtype == "compact_boundary" then emit($line.cwd; $line | allowed)
        else . end
    end;

def obey($order):
  if $order[0] == "begin" then $order[1]
  elif $order[0] == "unfinished" then .unfinished = true
  elif $order[0] == "end" then
    {out: [(.waiting[]? | .cwd, .line),
           $order + [.unreadable // 0, {timestamp, cwd, gitBranch, version, model, newest, waiting: .waiting[-10:]}]]}
  else .out = [$order] end;

# Nine lines in ten are calls of the usual shape, each later than the last and under the same labels. Such a run has
# its labels cut and printed once, and changes the context only at its end. Meanwhile the state is
# [REPLY, RUN, whether the run begins here].
def usual_reply: [(select(.type == "assistant" and .timestamp and .message.usage) | allowed_reply)?][0];

def run($line): {
  context: ., cwd: $line.cwd,
  head: ($line + {timestamp: null, requestId: null, message: null} | allowed | with_short_model)
};

def context:
  if type == "array" then
    (.[1].head + .[0] + {cwd: .[1].cwd}) as $call | .[1].context | moved_by($call) | counted($call)
  else . end;

foreach (inputs | records) as $line ({};
  ($line | usual_reply) as $reply
  | (if $reply then $line | [labels, .cwd] else null end) as $labels
  | if $reply and type == "array" and .[1].labels == $labels and .[0].timestamp <= $reply.timestamp then [$reply, .[1]]
    else
      context | .out = null
      | if $reply and .waiting == null and ($line.cwd | text) then [$reply, run($line) + {$labels}, true]
        elif $line | type == "object" then follow($line)
        elif $line then obey($line)
        elif .unfinished then .
        else .unreadable += 1 end
    end;
  if type != "array" then .out | values[] elif .[2] then .[1].cwd, ["head", .[1].head], .[:1] else .[:1] end
)
