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

CREATE FUNCTION export_usage(owner integer) RETURNS SETOF text LANGUAGE plpgsql STABLE AS $$
DECLARE
    t text;
BEGIN
    FOR t IN SELECT name FROM usage_tables WHERE name !~ 'rollups|^changes$' ORDER BY name LOOP
        RETURN QUERY EXECUTE format(
            'SELECT json_build_object(''table'', $2, ''row'', json_strip_nulls(to_json(x)))::text FROM %I x WHERE user_id = $1',
            t
        ) USING owner, t;
    END LOOP;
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
