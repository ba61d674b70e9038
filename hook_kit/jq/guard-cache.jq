# Turns the answer of /api/v1/guard into the calls of `verdict` that guard.sh sources.
# $folders is the kit's list of directories with their projects, by which a new session's project is known at once.

# As it stands between the quotes of a JSON string: guard.sh neither escapes nor unescapes anything.
def escaped: tojson[1:-1];

($folders | split("\n") | map(split("\t") | select(length == 2) | {(.[0]): (.[1] | ascii_downcase)}) | add // {}) as $projects
| .rows[]
| (if .session then ["session", .session]
   elif .project then ("=" + .project | ascii_downcase) as $wanted | $projects | to_entries[] | select(.value == $wanted) | ["folder", .key]
   else ["all", ""] end) as [$scope, $value]
| @sh "verdict \($scope) \($value | escaped) \(.level) \(.id) \(.minutes) \(.message | escaped)"
