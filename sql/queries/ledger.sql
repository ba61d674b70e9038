-- name: lock_user
-- All writes of one user's usage take turns on this lock.
SELECT zone, has_entries, deleted_until, prices_changed_at, models_to_reprice,
    has_corrections OR EXISTS (SELECT FROM renames WHERE user_id IS NULL) AS has_corrections
FROM users WHERE id = :user_id FOR NO KEY UPDATE;

-- name: find_known
-- The calls that have any of the ids, and the sessions. `OFFSET 0` keeps each look-up on its index even while
-- the statistics still describe an empty table.
SELECT (
    SELECT coalesce(json_agg(c), '[]')::text
    FROM json_array_elements_text(:ids::json) AS wanted (id), LATERAL (
        SELECT * FROM calls WHERE user_id = :user_id AND request_id = wanted.id
        UNION ALL
        SELECT * FROM calls WHERE user_id = :user_id AND message_id = wanted.id AND message_id <> request_id
        UNION ALL
        SELECT c.* FROM call_aliases a,
            LATERAL (SELECT * FROM calls WHERE user_id = :user_id AND request_id = a.request_id OFFSET 0) c
        WHERE a.user_id = :user_id AND a.id = wanted.id AND EXISTS (SELECT FROM call_aliases WHERE user_id = :user_id)
    ) c
) AS calls, (
    SELECT coalesce(json_agg(s), '[]')::text
    FROM json_array_elements_text(:sessions::json) AS wanted (id),
        LATERAL (SELECT * FROM sessions WHERE user_id = :user_id AND id = wanted.id OFFSET 0) s
) AS sessions;

-- name: delete_calls
DELETE FROM calls WHERE ctid = ANY (ARRAY(
    SELECT c.ctid FROM json_array_elements_text(:ids::json) AS wanted (id),
        LATERAL (SELECT ctid FROM calls WHERE user_id = :user_id AND request_id = wanted.id OFFSET 0) c
)) AND user_id = :user_id;

-- name: write_calls
-- Inserts `added`, and moves both rollups by `added` less `removed`. Both are JSON arrays of rows, in which
-- a missing field takes its value from `defaults`.
WITH added AS (
    SELECT * FROM json_populate_recordset(json_populate_record(NULL::calls, :defaults::json), :added::json)
), inserted AS (
    INSERT INTO calls SELECT * FROM added
), aliased AS (
    INSERT INTO call_aliases SELECT user_id, unnest(other_ids), request_id FROM added WHERE other_ids IS NOT NULL
    ON CONFLICT (user_id, id) DO UPDATE SET request_id = excluded.request_id
), moves AS (
    SELECT 1 AS sign, at, u.* FROM added c, usage_of(ROW(c.*)::calls) u
    UNION ALL
    SELECT -1, at, u.*
    FROM json_populate_recordset(json_populate_record(NULL::calls, :defaults::json), :removed::json) c, usage_of(c) u
), sums AS (
    SELECT date_bin('15 min', at, '2000-01-01 00:00Z') AS start,
        kind, model, verification, project, branch, device, session, skill, agent, mcp_server, app,
        sum(sign) AS row_count, sum(sign * calls) AS calls, sum(sign * unpriced_calls) AS unpriced_calls,
        sum(sign * input_tokens) AS input_tokens, sum(sign * output_tokens) AS output_tokens,
        sum(sign * cache_write_tokens) AS cache_write_tokens, sum(sign * cache_read_tokens) AS cache_read_tokens,
        sum(sign * total_tokens) AS total_tokens, sum(sign * web_searches) AS web_searches,
        sum(sign * unpriced_tokens) AS unpriced_tokens,
        sum(sign * cost_usd) AS cost_usd, sum(sign * cache_saving_usd) AS cache_saving_usd,
        sum(sign * input_cost_usd) AS input_cost_usd, sum(sign * output_cost_usd) AS output_cost_usd,
        sum(sign * cache_write_cost_usd) AS cache_write_cost_usd, sum(sign * cache_read_cost_usd) AS cache_read_cost_usd
    FROM moves
    GROUP BY start, session, model, kind, project, branch, skill, agent, device, verification, mcp_server, app
), quarters AS (
    SELECT start, g.*,
        sum(row_count) AS row_count, sum(calls) AS calls, sum(unpriced_calls) AS unpriced_calls,
        sum(input_tokens) AS input_tokens, sum(output_tokens) AS output_tokens,
        sum(cache_write_tokens) AS cache_write_tokens, sum(cache_read_tokens) AS cache_read_tokens,
        sum(total_tokens) AS total_tokens, sum(web_searches) AS web_searches, sum(unpriced_tokens) AS unpriced_tokens,
        sum(cost_usd) AS cost_usd, sum(cache_saving_usd) AS cache_saving_usd,
        sum(input_cost_usd) AS input_cost_usd, sum(output_cost_usd) AS output_cost_usd,
        sum(cache_write_cost_usd) AS cache_write_cost_usd, sum(cache_read_cost_usd) AS cache_read_cost_usd
    FROM sums, at_each_grain(kind, model, verification, project, branch, device, session, skill, agent, mcp_server, app) g
    GROUP BY start, labels, grain, g.app, g.mcp_server,
        g.session, g.model, g.kind, g.project, g.branch, g.skill, g.agent, g.device, g.verification
), by_quarter AS (
    INSERT INTO rollups AS r
    SELECT :user_id, grain, row_count, labels, start, calls, unpriced_calls, input_tokens, output_tokens, cache_write_tokens,
        cache_read_tokens, total_tokens, web_searches, unpriced_tokens, cost_usd, cache_saving_usd,
        input_cost_usd, output_cost_usd, cache_write_cost_usd, cache_read_cost_usd
    FROM quarters
    ON CONFLICT (user_id, labels, start) DO UPDATE SET
        row_count = r.row_count + excluded.row_count,
        calls = r.calls + excluded.calls,
        unpriced_calls = r.unpriced_calls + excluded.unpriced_calls,
        input_tokens = r.input_tokens + excluded.input_tokens,
        output_tokens = r.output_tokens + excluded.output_tokens,
        cache_write_tokens = r.cache_write_tokens + excluded.cache_write_tokens,
        cache_read_tokens = r.cache_read_tokens + excluded.cache_read_tokens,
        total_tokens = r.total_tokens + excluded.total_tokens,
        web_searches = r.web_searches + excluded.web_searches,
        unpriced_tokens = r.unpriced_tokens + excluded.unpriced_tokens,
        cost_usd = r.cost_usd + excluded.cost_usd,
        input_cost_usd = r.input_cost_usd + excluded.input_cost_usd,
        output_cost_usd = r.output_cost_usd + excluded.output_cost_usd,
        cache_write_cost_usd = r.cache_write_cost_usd + excluded.cache_write_cost_usd,
        cache_read_cost_usd = r.cache_read_cost_usd + excluded.cache_read_cost_usd,
        cache_saving_usd = r.cache_saving_usd + excluded.cache_saving_usd
    RETURNING grain, labels, start, row_count
), by_day AS (
    INSERT INTO day_rollups AS r
    SELECT :user_id, grain, sum(row_count), labels, date_bin('1 day', start, '2000-01-01 00:00Z') AS day, sum(calls),
        sum(unpriced_calls), sum(input_tokens), sum(output_tokens), sum(cache_write_tokens), sum(cache_read_tokens),
        sum(total_tokens), sum(web_searches), sum(unpriced_tokens), sum(cost_usd), sum(cache_saving_usd),
        min(start), max(start), kind, model, project, branch, session, skill, agent, device, verification,
        app, mcp_server, sum(input_cost_usd), sum(output_cost_usd), sum(cache_write_cost_usd), sum(cache_read_cost_usd)
    FROM quarters
    GROUP BY labels, day, grain, kind, model, project, branch, session, skill, agent, device, verification, app, mcp_server
    ON CONFLICT (user_id, grain, start, labels) DO UPDATE SET
        row_count = r.row_count + excluded.row_count,
        calls = r.calls + excluded.calls,
        unpriced_calls = r.unpriced_calls + excluded.unpriced_calls,
        input_tokens = r.input_tokens + excluded.input_tokens,
        output_tokens = r.output_tokens + excluded.output_tokens,
        cache_write_tokens = r.cache_write_tokens + excluded.cache_write_tokens,
        cache_read_tokens = r.cache_read_tokens + excluded.cache_read_tokens,
        total_tokens = r.total_tokens + excluded.total_tokens,
        web_searches = r.web_searches + excluded.web_searches,
        unpriced_tokens = r.unpriced_tokens + excluded.unpriced_tokens,
        cost_usd = r.cost_usd + excluded.cost_usd,
        input_cost_usd = r.input_cost_usd + excluded.input_cost_usd,
        output_cost_usd = r.output_cost_usd + excluded.output_cost_usd,
        cache_write_cost_usd = r.cache_write_cost_usd + excluded.cache_write_cost_usd,
        cache_read_cost_usd = r.cache_read_cost_usd + excluded.cache_read_cost_usd,
        cache_saving_usd = r.cache_saving_usd + excluded.cache_saving_usd,
        first_start = least(r.first_start, excluded.first_start),
        last_start = greatest(r.last_start, excluded.last_start)
)
SELECT grain, labels, start FROM by_quarter WHERE row_count = 0;

-- name: delete_empty_rollups
WITH emptied AS (SELECT grain, labels, start FROM json_populate_recordset(NULL::rollups, :emptied::json)), quarters AS (
    DELETE FROM rollups r USING emptied e WHERE r.user_id = :user_id AND r.labels = e.labels AND r.start = e.start
)
DELETE FROM day_rollups r USING emptied e
WHERE r.user_id = :user_id AND r.labels = e.labels AND r.start = date_bin('1 day', e.start, '2000-01-01 00:00Z')
    AND r.grain = e.grain AND r.row_count = 0;

-- name: delete_rollups
WITH quarters AS (DELETE FROM rollups WHERE user_id = :user_id) DELETE FROM day_rollups WHERE user_id = :user_id;

-- name: page_calls
-- A user's calls in the order of their key: those that a price of these models may bear on, or all.
SELECT coalesce(json_agg(c), '[]')::text FROM (
    SELECT * FROM calls
    WHERE user_id = :user_id AND request_id > :after
        AND (:models::text[] IS NULL OR model = ANY (:models::text[]) OR asked_model_id IS NOT NULL)
    ORDER BY request_id LIMIT :size
) c;

-- name: finish_write
-- Saves the sessions that changed, notes the change and, on commit, wakes the live streams.
WITH saved AS (
    INSERT INTO sessions
    SELECT * FROM json_populate_recordset(json_populate_record(NULL::sessions, :defaults::json), :sessions::json)
    ON CONFLICT (user_id, id) DO UPDATE SET
        rank = excluded.rank, at = excluded.at, origins = excluded.origins,
        project = excluded.project, branch = excluded.branch, device = excluded.device,
        first_at = excluded.first_at, last_at = excluded.last_at,
        started_at = excluded.started_at, ended_at = excluded.ended_at, end_reason = excluded.end_reason,
        copied_at = excluded.copied_at, parent = excluded.parent, opted_out = excluded.opted_out,
        shares_calls = excluded.shares_calls, needs_settling = excluded.needs_settling
), noted AS (
    INSERT INTO changes (user_id, subjects) SELECT :user_id, :subjects::jsonb WHERE :subjects::jsonb <> '{}'
), marked AS (
    INSERT INTO stale_sums SELECT :user_id, json_array_elements_text(:stale::json) ON CONFLICT DO NOTHING
)
SELECT pg_notify('hookmeter', :user_id::integer::text);

-- name: add_events
INSERT INTO events
SELECT :user_id, id, type, at, session, project, branch, device, data
FROM json_populate_recordset(NULL::events, :events::json)
ON CONFLICT DO NOTHING
RETURNING id;

-- name: set_zone
UPDATE users SET zone = :zone WHERE id = :user_id;
