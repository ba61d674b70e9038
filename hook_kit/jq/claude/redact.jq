# Cuts the lines from read.awk down to the allow-list. Each comes after its cwd, which batch.awk turns into a project.
#
# The state is a file's context, and is kept in its cursor: the latest `timestamp`, `cwd`, `gitBranch` and compaction
# `model`, the session's `newest` call, and the cost-states `waiting` for a later time. Besides that, `out` is what to
# print for the current line.

include "claude/allowed";

# jq refuses half of a surrogate pair, which the client writes when it cuts text inside an emoji.
def mended: gsub("\\\\u[dD][89abAB][0-9a-fA-F]{2}(?!\\\\u[dD][c-fC-F])"; "\\ufffd");

def parsed: [fromjson?][0] // [mended | fromjson?][0];

def has_odd_count:
  any(objects | .input_tokens, .output_tokens, .cache_read_input_tokens, .cache_creation_input_tokens;
      . != null and type != "number");

def later_than($time): .timestamp == null or .timestamp < $time;

def at_time($time):
  if .waiting then
    ([.waiting[] | select(.line | later_than($time))]) as $due
    | . + {timestamp: $time, waiting: ((.waiting - $due | filled) // null),
           out: [$due[] | .cwd, .line + {nextTimestamp: $time}]}
  else . + {timestamp: $time} end;

# History that is written again does not turn the clock back: a cost-state is never older than a call before it.
def newest($session; $time):
  .newest | if .timestamp > $time and .sessionId == $session then . else {sessionId: $session, timestamp: $time} end;

def session: (.sessionId | strings) // null;

def emit($line; redacted): . + {out: (.out + [$line | redacted | ($line.cwd | strings) // null, .])};

def follow($line):
  ($line.type) as $type
  | if $type == "cost-state" then
      {gitBranch, timestamp: newest($line | session; .timestamp).timestamp} as $context
      | {cwd, line: ($line | cost_state($context))} as $entry
      | .waiting = ((.waiting // []) - [$entry] + [$entry])
    else
      if $line.timestamp | type == "string" then at_time($line.timestamp) else . end
      | if $line.cwd | type == "string" then . + {cwd: $line.cwd, gitBranch: (($line.gitBranch | strings) // null)}
        else . end
      | if $type == "assistant" then
          emit($line; assistant)
          | if any($line | select(.timestamp | strings) | .message | with_usage; true) then
              .newest = newest($line | session; .timestamp)
            else . end
          | if any($line.message | objects | .usage; has_odd_count) then .unreadable += 1 else . end
        elif $type == "user" then emit($line; commit)
        elif $type == "progress" then emit($line; progress)
        elif $type == "attachment" and ($line.attachment | type == "object" and .type == "model_call") then
          (($line.attachment.sent | objects | .model | strings) // .model) as $model
          | .model = $model | emit($line; model_call($model))
        else . end
    end;

# Nine lines in ten are calls of the usual shape, and most repeat the origin or the usage of the one before.
def follow_usual_call($line):
  select($line.type == "assistant" and .waiting == null)
  | ($line.message | objects | .usage | objects) as $raw
  | ($line | origin) as $origin
  | (if $origin == .origin then .common else $line | [common] | add end) as $common
  | (if $raw == .raw then .usage else $raw | usual_usage // (select(has_odd_count | not) | usage) end) as $usage
  | ($line.cwd | strings) as $cwd
  | ($line | usual_assistant($common; $usage)) as $redacted
  | {out: [$cwd, $redacted], timestamp: $line.timestamp, $cwd, gitBranch: $common.gitBranch, model, unreadable,
     newest: newest($common.sessionId; $line.timestamp), $origin, $common, $raw, $usage};

def obey($order):
  if $order[0] == "begin" then $order[1]
  elif $order[0] == "unfinished" then .unfinished = true
  elif $order[0] == "end" then
    {out: [(.waiting[]? | .cwd, .line),
           $order + [.unreadable // 0, {timestamp, cwd, gitBranch, model, newest, waiting: .waiting[-10:]}]]}
  else {out: [$order]} end;

foreach (inputs | parsed) as $line ({};
  if $line | type == "object" then follow_usual_call($line) // (.out = null | follow($line))
  elif $line then .out = null | obey($line)
  else .out = null | if .unfinished then . else .unreadable += 1 end end;
  .out | values[]
)
