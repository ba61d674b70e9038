-- name: add_cost_states
-- The same total written again, or reported with more context, keeps the earliest times.
INSERT INTO cost_states AS old (user_id, session, id, start, usage, at, next_at, lines_added, lines_removed, costs)
SELECT :user_id, session, id, start, usage, min(at), min(next_at), max(lines_added), max(lines_removed),
    max(costs::text)::jsonb
FROM json_populate_recordset(NULL::cost_states, :states::json)
GROUP BY session, id, start, usage
ON CONFLICT (user_id, session, id) DO UPDATE SET
    at = least(old.at, excluded.at),
    next_at = least(old.next_at, excluded.next_at),
    lines_added = greatest(old.lines_added, excluded.lines_added),
    lines_removed = greatest(old.lines_removed, excluded.lines_removed),
    costs = greatest(old.costs::text, excluded.costs::text)::jsonb;

-- name: find_family
-- These sessions and all that share a start time with them, and so may be their forks or parents.
WITH RECURSIVE family (id) AS (
    SELECT unnest(:sessions::text[]) COLLATE "C"
    UNION
    SELECT theirs.session FROM family,
        LATERAL (SELECT DISTINCT start FROM cost_states WHERE user_id = :user_id AND session = family.id) ours,
        LATERAL (SELECT session FROM cost_states WHERE user_id = :user_id AND start = ours.start OFFSET 0) theirs
)
SELECT family.id, (
    SELECT coalesce(json_agg(s), '[]')::text FROM cost_states s WHERE user_id = :user_id AND session = family.id
) AS cost_states
FROM family;

-- name: list_session_calls
SELECT coalesce(json_agg(c), '[]')::text
FROM unnest(:sessions::text[]) AS wanted (id),
    LATERAL (SELECT * FROM calls WHERE user_id = :user_id AND session = wanted.id OFFSET 0) c;
