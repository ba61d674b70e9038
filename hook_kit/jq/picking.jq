# What the allow-lists of Codex and Gemini are written with.

def inside(path): [path?][0];

def text(path): [path? | strings | .[:4096]][0];

def filled: delpaths([keys_unsorted[] as $key | select(.[$key] | . == null or . == {}) | [$key]]);

def numbers_of($names): . as $from | [$names[] | {(.): ($from[.]? | numbers)}] | add // {};

# A call with a count left out would be silently wrong.
def counters($names):
  if any(objects | .[$names[]]; . != null and type != "number") then error("not a number") else numbers_of($names) end;
