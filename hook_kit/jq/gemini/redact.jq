# Cuts a chat file's messages down to the allow-list, and copies onto each the session that the file's head gave.
#
# The state is kept in the file's cursor: the `session`, and the latest `model`, which an empty answer does not name.
# The file's place on disk gives `cwd` and `parent`.

include "picking";
include "context";
include "gemini/allowed";

def send($message):
  .model = (($message | model) // .model)
  | [$message | call?][0] as $call
  | if $call == null then .unreadable += 1
    elif $call.tokens == {} then .
    else .out += [.cwd, ({type: "gemini-call", model} + .session + $call | filled)] end;

# A line is a file's head, a message, or a change to them. An older client's file is a head with `messages`.
def follow($line):
  (if ($line.sessionId | type) == "string" and ($line | has("type") | not) then
     .parent as $parent | .session = ($line | session($parent)) | .model = null
   else . end)
  | reduce ($line | ., (.messages, inside(.["$set"].messages) | arrays[]) | objects | select(.type == "gemini"))
      as $message (.; send($message));

redact(.line as $line | .state | follow($line))
