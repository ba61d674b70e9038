-- name: find_entries
-- The entries that a write may bear on, each with the apps that have finer reports of its session.
SELECT to_json(e)::text AS entry, CASE WHEN e.session IS NULL THEN '{}' ELSE ARRAY(
    (
        SELECT app FROM calls
        WHERE user_id = e.user_id AND session = e.session
            AND (status = 'completed' OR kind = 'unitemised' OR (source IS NULL AND input_tokens + output_tokens > 0))
        LIMIT 1
    )
    UNION (
        SELECT coalesce(call ->> 'app', 'claude-code') FROM deleted_calls
        WHERE user_id = e.user_id AND session = e.session LIMIT 1
    )
    UNION SELECT 'claude-code' FROM sessions
    WHERE user_id = e.user_id AND id = e.session AND (copied_at IS NOT NULL OR shares_calls)
) END AS itemised_by
FROM entries e
WHERE user_id = :user_id AND (
    :every OR id = ANY (:ids::text[]) OR session = ANY (:sessions::text[])
    OR (kind = 'day_total' AND day = ANY (:days::date[])) OR (:hinted AND project_hint IS NOT NULL)
);

-- name: find_spanning_entries
-- If one of `days` bears on a session's total that may reach back into a synced day: all such, and the days they span.
WITH spans AS (
    SELECT id, day, coalesce((started_at - :slack::interval)::date, (day - :unknown_span::interval)::date) AS first_day
    FROM entries WHERE user_id = :user_id AND kind = 'session_total' AND NOT superseded
), spanning AS (
    SELECT * FROM spans s WHERE EXISTS (
        SELECT FROM entries WHERE user_id = :user_id AND kind = 'day_total' AND day >= s.first_day AND day < s.day
    )
)
SELECT to_json(e)::text AS entry FROM entries e
WHERE user_id = :user_id
    AND EXISTS (SELECT FROM spanning, unnest(:days::date[]) AS changed WHERE changed BETWEEN first_day AND day)
    AND id IN (
        SELECT id FROM spanning
        UNION SELECT d.id FROM spanning s
        JOIN entries d ON d.user_id = :user_id AND d.kind = 'day_total' AND d.day BETWEEN s.first_day AND s.day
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
    cache_read_tokens = excluded.cache_read_tokens, cost_usd = excluded.cost_usd, superseded = excluded.superseded,
    parts = excluded.parts, started_at = excluded.started_at;

-- name: sum_finer_usage
-- For each day, by model, the finer usage that it holds: of the `models` that it names, and of the agents behind them.
-- Only the rows of entries have a source. Another protocol's calls may be of any provider.
SELECT (
    SELECT coalesce(json_object_agg(model, to_jsonb(sums) - 'model'), '{}') FROM (
        SELECT c.model, sum(u.total_tokens) AS total_tokens, sum(u.input_tokens) AS input_tokens,
            sum(u.output_tokens) AS output_tokens, sum(u.cache_write_tokens) AS cache_write_tokens,
            sum(u.cache_read_tokens) AS cache_read_tokens
        FROM calls_with_deleted(:user_id::integer, starts, ends) c, usage_of(c) u
        WHERE CASE
            WHEN c.source IS NOT NULL
                THEN c.kind = 'session_total' AND (c.app = ANY (other_apps) OR c.source = 'anthropic' AND has_claude)
            ELSE c.model = ANY (day.models) OR c.app = ANY (other_apps) OR has_claude AND c.app = 'claude-code' AND (
                c.rank <> :dialect_rank OR starts_with(c.model, 'claude') OR c.model IN (SELECT alias FROM aliases)
            )
        END
        GROUP BY c.model
    ) sums
) AS by_model
FROM ROWS FROM (
    json_to_recordset(:days::json)
    AS (starts timestamptz, ends timestamptz, models text[], has_claude boolean, other_apps text[])
) WITH ORDINALITY AS day (starts, ends, models, has_claude, other_apps, n)
ORDER BY n;

-- name: list_project_names
-- The names that a hint can resolve to, and the hints: one user's, or with NULL everyone's.
SELECT DISTINCT project, is_hint FROM (
    SELECT user_id, project, false AS is_hint FROM sessions
    -- A session may move on to another project. A burn's own row only repeats its hint.
    UNION ALL SELECT user_id, project, false FROM day_rollups r
    WHERE grain = 2 AND session <> ''
        AND NOT EXISTS (SELECT FROM entries WHERE user_id = r.user_id AND session = r.session AND project = r.project AND NOT superseded)
    UNION ALL SELECT user_id, project, false FROM events
    UNION ALL SELECT user_id, coalesce(project_hint, project), project_hint IS NOT NULL FROM entries
) p
WHERE (:user_id::integer IS NULL OR user_id = :user_id) AND project <> '';

-- name: list_entries
SELECT e.id, username AS user, kind, day, session, project, project_hint, models, source, tool, verification, precision,
    total_tokens, cost_usd, superseded, reported_at
FROM entries e JOIN users ON users.id = user_id
WHERE user_id = coalesce(:user_id, user_id) AND kind = ANY (:kinds::text[])
ORDER BY day DESC, reported_at DESC, e.id LIMIT :limit OFFSET :offset;

-- name: delete_entry
DELETE FROM entries WHERE user_id = :user_id AND id = :id;
