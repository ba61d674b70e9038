-- The daily price list, and more of what coarse reports tell.

ALTER TABLE ledger
    ADD price_list text,  -- a hash of the address that was last tried
    ADD price_list_due_at timestamptz;

ALTER TABLE entries
    ADD parts jsonb,  -- of a day: each model's counters and stated cost, where the report has them
    ADD started_at timestamptz;  -- of a session's total, where the report has a duration
CREATE INDEX entries_by_session ON entries (user_id, session) WHERE session IS NOT NULL;

-- What rollups cannot tell, summed for each session. Both follow from `calls` and are stored with `causes`, so they
-- do not hold for a session in `stale_sums`. A span that cuts a row, from first_at to last_at, reads its calls.
CREATE TABLE log_rollups (
    user_id integer NOT NULL,
    calls integer NOT NULL,
    first_at timestamptz NOT NULL,
    last_at timestamptz NOT NULL,
    completed integer NOT NULL,
    failed integer NOT NULL,
    input_tokens bigint NOT NULL,
    output_tokens bigint NOT NULL,
    cache_write_tokens bigint NOT NULL,
    cache_read_tokens bigint NOT NULL,
    duration_ms bigint NOT NULL,
    timed integer NOT NULL,  -- calls with a duration
    token_id bigint,
    cost_usd numeric NOT NULL,
    session text COLLATE "C",
    model_id text COLLATE "C",
    client text COLLATE "C"
);
CREATE INDEX log_rollups_by_session ON log_rollups (user_id, session);
CREATE INDEX log_rollups_by_time ON log_rollups (last_at);
CREATE INDEX calls_without_session ON calls (user_id, at) WHERE session IS NULL;

CREATE TABLE skill_rollups (
    user_id integer NOT NULL,
    uses integer NOT NULL,  -- of the skill, all in one of its rows
    first_at timestamptz NOT NULL,
    last_at timestamptz NOT NULL,
    calls integer NOT NULL,
    session text COLLATE "C",
    skill text COLLATE "C" NOT NULL,
    model text COLLATE "C" NOT NULL
);
CREATE INDEX skill_rollups_by_session ON skill_rollups (user_id, session);
CREATE INDEX skill_rollups_by_time ON skill_rollups (last_at);
ALTER TABLE log_rollups ALTER user_id SET STATISTICS 0;
ALTER TABLE skill_rollups ALTER user_id SET STATISTICS 0;
INSERT INTO stale_sums SELECT user_id, id FROM sessions ON CONFLICT DO NOTHING;
