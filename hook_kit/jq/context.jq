# The loop of a redactor whose state is the context of a file's lines: see hookmeter/sources/redacting.py.

include "records";

# A last line with no newline will be read again, so the cursor keeps the context from before it.
def obey($order):
  if $order[0] == "begin" then $order[1]
  elif $order[0] == "place" then . + $order[1]
  elif $order[0] == "unfinished" then .kept = .
  elif $order[0] == "end" then {out: [$order + [.unreadable // 0, (.kept // . | del(.out, .unreadable))]]}
  else {out: [$order]} end;

def unreadable: if .kept then . else .unreadable += 1 end;

# `follow` takes {state, line} and gives the new state, whose `out` has each line to send after its cwd.
def redact(follow):
  foreach (inputs | records) as $line ({};
    .out = null
    | if $line | type == "object" then [{state: ., $line} | follow?][0] // unreadable
      elif $line then obey($line)
      else unreadable end;
    .out | values[]);
