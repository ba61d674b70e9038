-- name: speed_up_loading!
-- For the next start only: tables that are filled in the transaction that empties them then skip the log.
ALTER SYSTEM SET wal_level = minimal;

-- name: stop_senders!
ALTER SYSTEM SET max_wal_senders = 0;

-- name: restore_settings!
ALTER SYSTEM RESET ALL;

-- name: give_memory!
SELECT set_config('maintenance_work_mem', '2GB', false), set_config('work_mem', '1GB', false);

-- name: list_indexes
-- How to drop and make again each index of the big tables.
SELECT coalesce('ALTER TABLE ' || indrelid::regclass || ' DROP CONSTRAINT ' || conname, 'DROP INDEX ' || indexrelid::regclass),
    coalesce('ALTER TABLE ' || indrelid::regclass || ' ADD CONSTRAINT ' || conname || ' ' || pg_get_constraintdef(c.oid),
        pg_get_indexdef(indexrelid))
FROM pg_index LEFT JOIN pg_constraint c ON conindid = indexrelid
WHERE indrelid::regclass::text IN ('calls', 'rollups', 'sessions', 'causes');

-- name: list_columns
SELECT attname::text FROM pg_attribute WHERE attrelid = :table::regclass AND attnum > 0 AND NOT attisdropped ORDER BY attnum;

-- name: list_members
SELECT id FROM users WHERE username <> 'admin' ORDER BY id;

-- name: sum_quarters!
-- The calls summed as the rollups sum them, with the labels spelt out.
CREATE UNLOGGED TABLE quarters AS
SELECT user_id, date_bin('15 min', at, '2000-01-01 00:00Z') AS start,
    u.kind, u.model, u.project, u.branch, u.session, u.skill, u.agent, u.device, u.verification, u.app, u.mcp_server,
    min(at) AS first_at, max(at) AS last_at, min(rank) AS rank, count(*) AS row_count, sum(u.calls) AS calls,
    sum(u.unpriced_calls) AS unpriced_calls, sum(u.input_tokens) AS input_tokens, sum(u.output_tokens) AS output_tokens,
    sum(u.cache_write_tokens) AS cache_write_tokens, sum(u.cache_read_tokens) AS cache_read_tokens,
    sum(u.total_tokens) AS total_tokens, sum(u.web_searches) AS web_searches, sum(u.unpriced_tokens) AS unpriced_tokens,
    sum(u.cost_usd) AS cost_usd, sum(u.cache_saving_usd) AS cache_saving_usd,
    sum(u.input_cost_usd) AS input_cost_usd, sum(u.output_cost_usd) AS output_cost_usd,
    sum(u.cache_write_cost_usd) AS cache_write_cost_usd, sum(u.cache_read_cost_usd) AS cache_read_cost_usd
FROM calls c, usage_of(c) u
GROUP BY 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13;

-- name: sum_grains!
CREATE TEMPORARY TABLE grains AS
SELECT user_id, start, g.*, sum(row_count) AS row_count, sum(calls) AS calls,
    sum(unpriced_calls) AS unpriced_calls, sum(input_tokens) AS input_tokens, sum(output_tokens) AS output_tokens,
    sum(cache_write_tokens) AS cache_write_tokens, sum(cache_read_tokens) AS cache_read_tokens,
    sum(total_tokens) AS total_tokens, sum(web_searches) AS web_searches, sum(unpriced_tokens) AS unpriced_tokens,
    sum(cost_usd) AS cost_usd, sum(cache_saving_usd) AS cache_saving_usd,
    sum(input_cost_usd) AS input_cost_usd, sum(output_cost_usd) AS output_cost_usd,
    sum(cache_write_cost_usd) AS cache_write_cost_usd, sum(cache_read_cost_usd) AS cache_read_cost_usd
FROM quarters, at_each_grain(kind, model, verification, project, branch, device, session, skill, agent, mcp_server, app) g
GROUP BY start, user_id, labels, grain, g.app, g.mcp_server,
    g.session, g.model, g.kind, g.project, g.branch, g.skill, g.agent, g.device, g.verification;

-- name: fill_rollups!
INSERT INTO rollups
SELECT user_id, grain, row_count, labels, start, calls, unpriced_calls, input_tokens, output_tokens, cache_write_tokens,
    cache_read_tokens, total_tokens, web_searches, unpriced_tokens, cost_usd, cache_saving_usd,
    input_cost_usd, output_cost_usd, cache_write_cost_usd, cache_read_cost_usd
FROM grains ORDER BY start;

-- name: fill_day_rollups!
INSERT INTO day_rollups
SELECT user_id, grain, sum(row_count), labels, date_bin('1 day', start, '2000-01-01 00:00Z') AS day, sum(calls),
    sum(unpriced_calls), sum(input_tokens), sum(output_tokens), sum(cache_write_tokens), sum(cache_read_tokens),
    sum(total_tokens), sum(web_searches), sum(unpriced_tokens), sum(cost_usd), sum(cache_saving_usd),
    min(start), max(start), kind, model, project, branch, session, skill, agent, device, verification,
    app, mcp_server, sum(input_cost_usd), sum(output_cost_usd), sum(cache_write_cost_usd), sum(cache_read_cost_usd)
FROM grains
GROUP BY day, user_id, labels, grain, session, kind, model, project, branch, skill, agent, device, verification, app, mcp_server
ORDER BY min(start);

-- name: fill_sessions!
INSERT INTO sessions (
    user_id, id, rank, at, project, branch, device, first_at, last_at, opted_out, shares_calls, needs_settling
)
SELECT user_id, session, min(rank), min(first_at), min(project), min(branch), min(device), min(first_at), max(last_at),
    false, false, false
FROM quarters GROUP BY user_id, session ORDER BY min(first_at);

-- name: fill_log_rollups!
INSERT INTO log_rollups SELECT x.* FROM sessions s, log_sums(s.user_id, s.id, '{}', '-infinity', 'infinity') x;

-- name: fill_skill_rollups!
INSERT INTO skill_rollups SELECT x.* FROM sessions s, skill_sums(s.user_id, s.id, '-infinity', 'infinity') x;

-- name: find_lightest_user$
SELECT user_id FROM day_rollups WHERE grain = 1 GROUP BY user_id ORDER BY sum(row_count) LIMIT 1;

-- name: digest_rollups^
SELECT (SELECT md5(string_agg(to_jsonb(r)::text, '' ORDER BY start, labels)) FROM rollups r WHERE user_id = :user_id),
    (SELECT md5(string_agg(to_jsonb(r)::text, '' ORDER BY start, labels)) FROM day_rollups r WHERE user_id = :user_id),
    (SELECT ROW(count(*), sum(total_tokens), trim_scale(sum(cost_usd)))::text FROM causes WHERE user_id = :user_id);

-- name: vacuum!
VACUUM ANALYZE;

-- name: checkpoint!
CHECKPOINT;

-- name: group_raw_calls
SELECT date_trunc('day', at, :zone) AS day, model, user_id, count(*), sum(input_tokens), sum(output_tokens),
    sum(cache_write_tokens), sum(cache_read_tokens), sum(cost_usd)
FROM calls WHERE at >= :since
GROUP BY 1, 2, 3;

-- name: add_pgbench_table!
CREATE TABLE pgbench.calls (LIKE calls INCLUDING ALL);

-- name: add_pgbench_schema!
CREATE SCHEMA pgbench;

-- name: list_pgbench_inserts
-- A statement for each batch of one user's calls. Their user_id, the first field, becomes pgbench's variable.
SELECT format('INSERT INTO pgbench.calls SELECT * FROM unnest(%%L::calls[]);', array_agg(row ORDER BY n))
FROM (
    SELECT regexp_replace(c::text, '^\(\d+', '(:' || 'owner') AS row, row_number() OVER (ORDER BY c.ctid) - 1 AS n
    FROM calls c JOIN users ON users.id = user_id WHERE username = :username
) numbered
GROUP BY n / :size ORDER BY min(n);

-- name: count_pgbench_calls$
SELECT count(*) FROM pgbench.calls WHERE user_id >= :first;
