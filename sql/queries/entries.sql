-- name: find_entries
-- The entries that a write may bear on, each with whether its session has finer reports.
SELECT to_json(e)::text AS entry, e.session IS NOT NULL AND (
    EXISTS (
        SELECT FROM calls
        WHERE user_id = e.user_id AND session = e.session
            AND (status = 'completed' OR kind = 'unitemised' OR (source IS NULL AND input_tokens + output_tokens > 0))
    ) OR EXISTS (SELECT FROM sessions WHERE user_id = e.user_id AND id = e.session AND (copied_at IS NOT NULL OR shares_calls))
) AS itemised
FROM entries e
WHERE user_id = :user_id AND (
    :every OR id = ANY (:ids::text[]) OR session = ANY (:sessions::text[])
    OR (kind = 'day_total' AND day = ANY (:days::date[])) OR (:hinted AND project_hint IS NOT NULL)
);

-- name: save_entries
WITH flagged AS (UPDATE users SET has_entries = true WHERE id = :user_id AND NOT has_entries)
INSERT INTO entries
SELECT * FROM json_populate_recordset(json_populate_record(NULL::entries, :defaults::json), :entries::json)
ON CONFLICT (user_id, id) DO UPDATE SET
    day = excluded.day, at = excluded.at, reported_at = excluded.reported_at, project_hint = excluded.project_hint,
    project = excluded.project, device = excluded.device, models = excluded.models, source = excluded.source,
    tool = excluded.tool, verification = excluded.verification, precision = excluded.precision,
    total_tokens = excluded.total_tokens, input_tokens = excluded.input_tokens,
    output_tokens = excluded.output_tokens, cache_write_tokens = excluded.cache_write_tokens,
    cache_read_tokens = excluded.cache_read_tokens, cost_usd = excluded.cost_usd, superseded = excluded.superseded;

-- name: sum_finer_usage
-- For each day, the finer usage of the `models` that it names, and of all Claude's unless it names only others.
-- Only the rows of entries have a source. Another protocol's calls may be of any provider.
SELECT finer.* FROM ROWS FROM (
    json_to_recordset(:days::json) AS (starts timestamptz, ends timestamptz, models text[], has_claude boolean)
) WITH ORDINALITY AS day (starts, ends, models, has_claude, n), LATERAL (
    SELECT coalesce(sum(u.total_tokens), 0)::bigint AS total_tokens,
        coalesce(sum(u.input_tokens), 0)::bigint AS input_tokens,
        coalesce(sum(u.output_tokens), 0)::bigint AS output_tokens,
        coalesce(sum(u.cache_write_tokens), 0)::bigint AS cache_write_tokens,
        coalesce(sum(u.cache_read_tokens), 0)::bigint AS cache_read_tokens
    FROM calls c, usage_of(c) u
    WHERE c.user_id = :user_id AND c.at >= starts AND c.at < ends
        AND (c.source IS NULL OR (c.kind = 'session_total' AND c.source = 'anthropic'))
        AND (c.model = ANY (day.models) OR has_claude AND (
            c.rank <> :dialect_rank OR c.source IS NOT NULL OR starts_with(c.model, 'claude')
            OR c.model IN (SELECT alias FROM aliases)
        ))
) finer
ORDER BY n;

-- name: list_project_names
-- The names that a hint can resolve to: one user's, or with NULL everyone's.
SELECT project FROM (
    SELECT user_id, project FROM sessions
    UNION ALL SELECT user_id, project FROM day_rollups WHERE grain = 2 AND session <> ''
    UNION ALL SELECT user_id, project FROM events
    UNION ALL SELECT user_id, project FROM entries WHERE project_hint IS NULL
) p
WHERE (:user_id::integer IS NULL OR user_id = :user_id) AND project <> '' GROUP BY project;

-- name: list_entries
SELECT e.id, username AS user, kind, day, session, project, project_hint, models, source, tool, verification, precision,
    total_tokens, cost_usd, superseded, reported_at
FROM entries e JOIN users ON users.id = user_id
WHERE user_id = coalesce(:user_id, user_id) AND kind = ANY (:kinds::text[])
ORDER BY day DESC, reported_at DESC, e.id LIMIT :limit OFFSET :offset;

-- name: delete_entry
DELETE FROM entries WHERE user_id = :user_id AND id = :id;
