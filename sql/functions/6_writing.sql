-- The steps of a write. Each is called under the user's lock, which add_next_calls takes for itself.

-- The calls that have any of the ids. `OFFSET 0` keeps each look-up on its index even while the statistics still
-- describe an empty table.
CREATE FUNCTION calls_with_ids(owner integer, ids json) RETURNS SETOF calls LANGUAGE sql STABLE AS $$
    SELECT c.* FROM json_array_elements_text(ids) AS wanted (id), LATERAL (
        SELECT * FROM calls WHERE user_id = owner AND request_id = wanted.id
        UNION ALL
        SELECT * FROM calls WHERE user_id = owner AND message_id = wanted.id AND message_id <> request_id
        UNION ALL
        SELECT c.* FROM call_aliases a,
            LATERAL (SELECT * FROM calls WHERE user_id = owner AND request_id = a.request_id OFFSET 0) c
        WHERE a.user_id = owner AND a.id = wanted.id AND EXISTS (SELECT FROM call_aliases WHERE user_id = owner)
    ) c
$$;

-- Inserts `new_rows`, and moves both rollups by those less `old_rows`. Both are JSON arrays, in which a missing field
-- takes its value from `defaults`. Gives the 15-minute rows that are left empty.
CREATE FUNCTION write_calls(owner integer, defaults json, new_rows json, old_rows json)
RETURNS TABLE (grain smallint, labels uuid, start timestamptz) LANGUAGE plpgsql AS $$
#variable_conflict use_column
DECLARE
    blank calls := json_populate_record(NULL::calls, defaults);
BEGIN RETURN QUERY
    WITH added AS (
        SELECT * FROM json_populate_recordset(blank, new_rows)
    ), inserted AS (
        INSERT INTO calls SELECT * FROM added
    ), aliased AS (
        INSERT INTO call_aliases SELECT user_id, unnest(other_ids), request_id FROM added WHERE other_ids IS NOT NULL
        ON CONFLICT (user_id, id) DO UPDATE SET request_id = excluded.request_id
    ), moves AS (
        SELECT 1 AS sign, at, u.* FROM added c, usage_of(ROW(c.*)::calls) u
        UNION ALL
        SELECT -1, at, u.*
        FROM json_populate_recordset(blank, old_rows) c, usage_of(c) u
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
        SELECT owner, grain, row_count, labels, start, calls, unpriced_calls, input_tokens, output_tokens, cache_write_tokens,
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
        SELECT owner, grain, sum(row_count), labels, date_bin('1 day', start, '2000-01-01 00:00Z') AS day, sum(calls),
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
END
$$;

CREATE FUNCTION note_device(owner integer, device text) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO devices (user_id, name) VALUES (owner, device) ON CONFLICT (user_id, name) DO UPDATE SET last_seen_at = now();
END
$$;

-- Marks the sessions whose sums no longer hold and, on commit, tells the live streams of the subjects.
CREATE FUNCTION note_change(owner integer, subjects jsonb, stale json) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO changes (user_id, subjects) SELECT owner, subjects WHERE subjects <> '{}';
    INSERT INTO stale_sums SELECT owner, json_array_elements_text(stale) ON CONFLICT DO NOTHING;
    PERFORM pg_notify('hookmeter', owner::text);
END
$$;

-- A whole write, if all is as hookmeter/store/write/next_calls.py assumed; otherwise nothing. `seen` is the stored
-- session without its span, which the caller passes back as `assumed`. Each statement here sees what was committed
-- before it, so those after the lock miss nothing.
CREATE FUNCTION add_next_calls(
    owner integer, priced_at timestamptz, ids json, session_id text, assumed text, since timestamptz, until timestamptz,
    device text, defaults json, new_rows json, subjects jsonb, OUT added boolean, OUT seen text
) LANGUAGE plpgsql AS $$
DECLARE
    stored sessions;
BEGIN
    SELECT prices_changed_at <= priced_at AND NOT has_entries AND NOT has_corrections
        AND NOT EXISTS (SELECT FROM renames WHERE user_id IS NULL)
    INTO added FROM users WHERE id = owner FOR NO KEY UPDATE;
    SELECT * INTO stored FROM sessions WHERE user_id = owner AND id = session_id;
    IF FOUND THEN
        stored.first_at := NULL;
        stored.last_at := NULL;
        seen := to_json(stored);
    END IF;
    added := added AND (session_id IS NULL OR seen = assumed) AND NOT EXISTS (SELECT FROM calls_with_ids(owner, ids));
    IF added THEN
        PERFORM write_calls(owner, defaults, new_rows, '[]');
        UPDATE sessions SET first_at = least(first_at, since), last_at = greatest(last_at, until)
        WHERE user_id = owner AND id = session_id;
        PERFORM note_device(owner, device) WHERE device IS NOT NULL;
        PERFORM note_change(owner, subjects, coalesce(subjects -> 'sessions', '[]')::json);
    END IF;
END
$$;
