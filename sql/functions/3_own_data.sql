-- All that is held about one user's usage.

-- The tables that hold a user's usage. Deletion and export cover a later one by its user_id column.
CREATE VIEW usage_tables AS
SELECT relname::text AS name
FROM pg_class JOIN pg_attribute ON attrelid = pg_class.oid
WHERE relkind = 'r' AND relnamespace = current_schema()::regnamespace AND attname = 'user_id'
    AND relname NOT IN ('api_tokens', 'budgets');

CREATE FUNCTION delete_usage(owner integer) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    t text;
BEGIN
    FOR t IN SELECT name FROM usage_tables LOOP
        EXECUTE format('DELETE FROM %I WHERE user_id = $1', t) USING owner;
    END LOOP;
    -- An alert's message tells what they spent.
    DELETE FROM budget_alerts WHERE budget_id IN (SELECT id FROM budgets WHERE user_id = owner);
END
$$;

-- The rest is worked out from these.
CREATE VIEW exported_tables AS SELECT name FROM usage_tables WHERE name !~ 'rollups|^(causes|stale_sums|changes|audits)$';

CREATE FUNCTION export_usage(owner integer) RETURNS SETOF text LANGUAGE plpgsql STABLE AS $$
DECLARE
    t text;
BEGIN
    FOR t IN SELECT name FROM exported_tables ORDER BY name LOOP
        RETURN QUERY EXECUTE format(
            'SELECT json_build_object(''table'', $2, ''row'', json_strip_nulls(to_json(x)))::text FROM %I x WHERE user_id = $1 %s',
            t, CASE t WHEN 'transcript_pieces' THEN 'ORDER BY session, agent_id, position' END
        ) USING owner, t;
    END LOOP;
    -- Only where another server would come to other totals without it.
    RETURN QUERY
    SELECT json_build_object('table', 'users', 'row', json_build_object('zone', zone, 'deleted_until', deleted_until))::text
    FROM users WHERE id = owner AND (
        zone <> 'UTC' AND EXISTS (SELECT FROM entries WHERE user_id = owner AND kind = 'day_total')
        OR deleted_until IS NOT NULL AND EXISTS (SELECT FROM cost_states WHERE user_id = owner)
    );
END
$$;

-- Adds exported rows to a table. A column that an older release lacked takes its default, and nothing is added to a
-- session that was deleted here.
CREATE FUNCTION import_rows(owner integer, t text, given jsonb) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    names text := (
        SELECT string_agg(', ' || quote_ident(attname), '') FROM pg_attribute
        WHERE attrelid = quote_ident(t)::regclass AND attnum > 0 AND NOT attisdropped AND attname <> 'user_id'
            AND EXISTS (SELECT FROM jsonb_array_elements(given) r WHERE r ? attname)
    );
BEGIN
    EXECUTE format(
        'INSERT INTO %1$I (user_id %2$s) SELECT $1 %2$s FROM jsonb_populate_recordset(NULL::%1$I, $2) ON CONFLICT DO NOTHING',
        t, names
    ) USING owner, (
        SELECT jsonb_agg(r) FROM jsonb_array_elements(given) r
        WHERE t = 'deleted_spans'
            OR NOT EXISTS (SELECT FROM deleted_spans WHERE user_id = owner AND session = r ->> 'session')
            OR EXISTS (SELECT FROM calls WHERE user_id = owner AND session = r ->> 'session')
    );
END
$$;

-- A user's rows of `calls` in a span, and those that they deleted: what a synced day must not add again.
CREATE FUNCTION calls_with_deleted(owner integer, since timestamptz, until timestamptz)
RETURNS SETOF calls LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT * FROM calls WHERE user_id = owner AND at >= since AND at < until AND NOT superseded
    UNION ALL
    SELECT c.* FROM deleted_calls d, jsonb_populate_record(NULL::calls, '{
        "kind": "call", "app": "claude-code", "model": "", "superseded": false, "input_tokens": 0, "output_tokens": 0,
        "cache_write_tokens": 0, "cache_read_tokens": 0, "unsplit_tokens": 0, "unpriced_tokens": 0, "cost_usd": 0
    }' || jsonb_build_object('user_id', owner) || d.call) c
    WHERE d.user_id = owner AND d.at >= since AND d.at < until AND NOT c.superseded
$$;

-- The tables of usage that have this column and are not worked out from `calls`.
CREATE FUNCTION tables_with(column_name text) RETURNS SETOF text LANGUAGE sql STABLE AS $$
    SELECT name FROM exported_tables JOIN pg_attribute ON attrelid = quote_ident(name)::regclass
    WHERE attname = column_name AND name !~ '^calls$|^deleted_'
$$;

-- The rows of `calls` that a report with this span and these filters sums, and the superseded ones among them.
CREATE FUNCTION calls_in_part(owner integer, since timestamptz, until timestamptz, filters jsonb)
RETURNS SETOF calls LANGUAGE sql STABLE AS $$
    SELECT * FROM calls c
    WHERE user_id = owner AND at >= since AND at < until
        AND (filters -> 'request_id' IS NULL OR request_id = filters ->> 'request_id')
        AND (coalesce(filters ->> 'session', '') = '' OR session = filters ->> 'session')
        AND (filters -> 'project' IS NULL OR coalesce(project, '') = filters ->> 'project')
        AND (filters -> 'device' IS NULL OR coalesce(device, '') = filters ->> 'device')
        -- Any other label, the slow way. A filter is one name or a list of them.
        AND (filters - 'project' - 'device' = '{}' OR NOT EXISTS (
            SELECT FROM jsonb_each(filters) f WHERE NOT f.value ? coalesce(to_jsonb(c) ->> f.key, '')
        ))
$$;

-- Whether a session's, an event's or a reading's labels are those that the filters ask for.
CREATE FUNCTION is_placed(filters jsonb, session text, project text, device text) RETURNS boolean
LANGUAGE sql STABLE AS $$
    SELECT filters <@ jsonb_build_object(
        'session', coalesce(session, ''), 'project', coalesce(project, ''), 'device', coalesce(device, '')
    )
$$;

-- All that hangs on these sessions. Their cost-states stay, since their forks' totals begin with them.
CREATE FUNCTION clear_sessions(owner integer, ids text[]) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    t text;
BEGIN
    FOR t IN SELECT name FROM tables_with('session') name WHERE name <> 'cost_states' UNION VALUES ('causes'), ('audits') LOOP
        EXECUTE format('DELETE FROM %I WHERE user_id = $1 AND session = ANY ($2)', t) USING owner, ids;
    END LOOP;
END
$$;

-- Renames a project or a device everywhere but in `calls`, and in the tables that have it as a key.
CREATE FUNCTION rename_label(owner integer, label text, old_name text, new_name text) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    t text;
BEGIN
    FOR t IN SELECT name FROM tables_with(label) name WHERE name <> 'device_ids' LOOP
        EXECUTE format('UPDATE %I SET %I = $3 WHERE user_id = $1 AND %2$I = $2', t, label) USING owner, old_name, new_name;
    END LOOP;
END
$$;
