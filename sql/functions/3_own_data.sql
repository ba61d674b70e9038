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
