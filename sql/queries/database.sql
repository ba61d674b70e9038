-- name: configure_connection
-- Compiling a report's plan takes longer than running it. Behind pgbouncer the pid is not the one the client was told.
SELECT set_config('TimeZone', 'UTC', false), set_config('jit', 'off', false), set_config('work_mem', '32MB', false),
    pg_backend_pid() AS pid;

-- name: get_server_version
SELECT current_setting('server_version_num')::integer / 10000 AS major, current_setting('server_encoding') AS encoding;

-- name: get_role
-- Quoted, for a statement that an operator can paste. A schema that the role may not use is not its current one.
SELECT quote_ident(current_user) AS role, quote_ident(current_database()) AS database,
    quote_ident(coalesce(current_schema(), 'public')) AS schema,
    (
        SELECT quote_ident(tableowner) FROM pg_tables
        WHERE schemaname = current_schema() AND tablename = 'schema_migrations' AND NOT pg_has_role(tableowner, 'USAGE')
    ) AS other_owner;

-- name: lock_migrations
-- Lasts for the transaction, so it works through pgbouncer and a killed start leaves nothing behind.
SELECT pg_advisory_xact_lock(hashtext('hookmeter migrations'));

-- name: create_migrations_table
CREATE TABLE IF NOT EXISTS schema_migrations (
    version integer PRIMARY KEY,
    applied_at timestamptz NOT NULL DEFAULT now()
);

-- name: get_schema_version
SELECT coalesce(max(version), 0) AS version FROM schema_migrations;

-- name: record_migration
INSERT INTO schema_migrations (version) VALUES (:version);

-- name: get_functions_digest
SELECT obj_description('schema_migrations'::regclass, 'pg_class') AS digest;

-- name: write_function_renewal
-- The statements that clear the way for sql/functions, and note which edition of it stands.
WITH here AS (SELECT oid FROM pg_namespace WHERE nspname = current_schema())
SELECT format('DROP FUNCTION IF EXISTS %%I.%%I CASCADE', current_schema(), proname) AS statement
FROM pg_proc WHERE pronamespace = (TABLE here) AND proname = ANY (:names::text[])
UNION ALL
SELECT format('DROP VIEW IF EXISTS %%I.%%I CASCADE', current_schema(), relname)
FROM pg_class WHERE relnamespace = (TABLE here) AND relname = ANY (:names::text[])
UNION ALL
SELECT format('COMMENT ON TABLE schema_migrations IS %%L', :digest::text);

-- name: get_epoch
SELECT epoch::text FROM ledger;

-- name: write_scratch_file
-- Fails on a full disk: a megabyte that does not fit in work_mem goes to a temporary file. It changes no table.
SELECT count(*) FROM unnest(array_fill(
    repeat('x', 1000), ARRAY[CASE WHEN set_config('work_mem', '64kB', true) IS NOT NULL THEN 1000 END]
)) AS filler;

-- name: sweep
-- Removes what has expired.
WITH counters AS (
    DELETE FROM rate_limits WHERE key IN (SELECT key FROM rate_limits WHERE expires_at < now() FOR UPDATE SKIP LOCKED)
), browsers AS (
    DELETE FROM sign_ins WHERE hash IN (SELECT hash FROM sign_ins WHERE expires_at < now() FOR UPDATE SKIP LOCKED)
)
DELETE FROM changes
WHERE ctid = ANY (ARRAY(SELECT ctid FROM changes WHERE at < now() - :replay::interval FOR UPDATE SKIP LOCKED));
