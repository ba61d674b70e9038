-- Tables are found in the catalogue, so a backup covers those of later migrations too.
-- A query whose column is `statement` writes SQL, with every name quoted, for the caller to run.

-- name: begin_backup
SET TRANSACTION ISOLATION LEVEL REPEATABLE READ;

-- name: configure_copy
-- Values are written the same way whatever the server's own settings, and a long copy is not cut short.
SELECT set_config(name, value, true)
FROM (VALUES
    ('client_encoding', 'UTF8'), ('DateStyle', 'ISO'), ('IntervalStyle', 'postgres'), ('TimeZone', 'UTC'),
    ('extra_float_digits', '3'), ('statement_timeout', '0'), ('idle_in_transaction_session_timeout', '0')
) AS settings (name, value);

-- name: list_tables
SELECT relname::text AS name,
    array_agg(attname::text ORDER BY attnum) AS columns,
    relpersistence = 'p' AND relname <> 'changes' AS worth_keeping
FROM pg_class JOIN pg_attribute ON attrelid = pg_class.oid
WHERE relnamespace = (SELECT oid FROM pg_namespace WHERE nspname = current_schema())
    AND relkind = 'r' AND relname <> 'schema_migrations'
    AND attnum > 0 AND NOT attisdropped AND attgenerated = ''
    AND NOT EXISTS (SELECT FROM pg_depend WHERE classid = 'pg_class'::regclass AND objid = pg_class.oid AND deptype = 'e')
GROUP BY relname, relpersistence
ORDER BY relname;

-- name: write_lock_tables
-- TRUNCATE ignores snapshots, so it is kept out before the backup takes its own.
SELECT format('LOCK TABLE %%s IN ACCESS SHARE MODE', string_agg(quote_ident(name), ', ')) AS statement
FROM unnest(:tables::text[]) AS name;

-- name: write_copy
SELECT format(
    'COPY %%I (%%s) %%s', :table::text, string_agg(quote_ident(name), ', ' ORDER BY position),
    CASE WHEN :outwards THEN 'TO STDOUT' ELSE 'FROM STDIN' END
) AS statement
FROM unnest(:columns::text[]) WITH ORDINALITY AS columns (name, position);

-- name: write_empty_tables
SELECT format('TRUNCATE %%s RESTART IDENTITY', string_agg(quote_ident(name), ', ')) AS statement
FROM unnest(:tables::text[]) AS name;

-- name: write_foreign_keys
-- They are set aside for a restore, so that tables can be filled in any order.
SELECT format('ALTER TABLE %%I DROP CONSTRAINT %%I', relname, conname) AS removal,
    format('ALTER TABLE %%I ADD CONSTRAINT %%I %%s', relname, conname, pg_get_constraintdef(pg_constraint.oid)) AS statement
FROM pg_constraint JOIN pg_class ON pg_class.oid = conrelid
WHERE contype = 'f' AND relname = ANY (:tables::text[]) AND pg_table_is_visible(conrelid);

-- name: write_after_restore
-- Sequences go on from the restored ids, and the planner learns the tables' sizes.
SELECT format('SELECT setval(%%L, max(%%I)) FROM %%I', sequence, attname, name) AS statement
FROM unnest(:tables::text[]) AS name
JOIN pg_attribute ON attrelid = quote_ident(name)::regclass AND attnum > 0 AND NOT attisdropped,
    pg_get_serial_sequence(quote_ident(name), attname) AS sequence
WHERE sequence IS NOT NULL
UNION ALL
SELECT format('ANALYZE %%I', name) FROM unnest(:tables::text[]) AS name;

-- name: count_holdings
SELECT (SELECT count(*) FROM users) AS users, (SELECT coalesce(sum(calls), 0) FROM day_rollups WHERE grain = 1) AS calls;

-- name: create_staging_schema
CREATE SCHEMA hookmeter_restore;

-- name: enter_staging_schema
SELECT set_config('search_path', 'hookmeter_restore, ' || current_setting('search_path'), true);

-- name: list_revoked_tokens
SELECT hash FROM api_tokens WHERE revoked_at IS NOT NULL;

-- name: revoke_again
-- A restore must not bring back what was revoked, or a sign-in link that was spent, since the backup.
WITH links AS (DELETE FROM sign_ins WHERE is_link)
UPDATE api_tokens SET revoked_at = now() WHERE hash = ANY (:hashes::bytea[]) AND revoked_at IS NULL;

-- name: begin_new_epoch
-- Kits send everything again, and a server that is running forgets the prices that it has read.
WITH prices_changed AS (UPDATE users SET prices_changed_at = clock_timestamp())
UPDATE ledger SET epoch = gen_random_uuid();
