-- Two more dimensions, the cost of each kind of token, and why a session cost what it did.

-- `app` is the agent that made the call. `mcp_server` marks the one call that read the result of that server's tool.
-- The four costs leave out search fees, and are 0 where the cost is stated.
ALTER TABLE calls
    ADD app text COLLATE "C" NOT NULL DEFAULT 'claude-code',
    ADD mcp_server text COLLATE "C",
    ADD input_cost_usd numeric NOT NULL DEFAULT 0,
    ADD output_cost_usd numeric NOT NULL DEFAULT 0,
    ADD cache_write_cost_usd numeric NOT NULL DEFAULT 0,
    ADD cache_read_cost_usd numeric NOT NULL DEFAULT 0;
ALTER TABLE rollups
    ADD input_cost_usd numeric NOT NULL DEFAULT 0,
    ADD output_cost_usd numeric NOT NULL DEFAULT 0,
    ADD cache_write_cost_usd numeric NOT NULL DEFAULT 0,
    ADD cache_read_cost_usd numeric NOT NULL DEFAULT 0;
ALTER TABLE day_rollups
    ADD app text COLLATE "C" NOT NULL DEFAULT 'claude-code',
    ADD mcp_server text COLLATE "C" NOT NULL DEFAULT '',
    ADD input_cost_usd numeric NOT NULL DEFAULT 0,
    ADD output_cost_usd numeric NOT NULL DEFAULT 0,
    ADD cache_write_cost_usd numeric NOT NULL DEFAULT 0,
    ADD cache_read_cost_usd numeric NOT NULL DEFAULT 0;

-- Repricing fills in the four costs, a page at a time, while the server serves.
UPDATE users SET prices_changed_at = clock_timestamp(), models_to_reprice = ARRAY(
    SELECT model FROM day_rollups WHERE grain = 1 AND user_id = users.id UNION SELECT unnest(models_to_reprice)
);

-- A session's calls split by cause, and summed where they share their labels and a UTC day. It follows from `calls`.
CREATE TABLE causes (
    user_id integer NOT NULL,
    notable integer NOT NULL,  -- calls that stand out for this cause; see hookmeter/ledger/causes.py
    first_at timestamptz NOT NULL,
    last_at timestamptz NOT NULL,
    total_tokens bigint NOT NULL,
    notable_tokens bigint NOT NULL,
    cause text COLLATE "C" NOT NULL,
    cost_usd numeric NOT NULL,
    avoidable_usd numeric NOT NULL,
    notable_usd numeric NOT NULL,
    session text COLLATE "C" NOT NULL,
    app text COLLATE "C" NOT NULL,
    model text COLLATE "C" NOT NULL,
    project text COLLATE "C" NOT NULL,
    branch text COLLATE "C" NOT NULL,
    skill text COLLATE "C" NOT NULL,
    agent text COLLATE "C" NOT NULL,
    device text COLLATE "C" NOT NULL,
    mcp_server text COLLATE "C" NOT NULL
);
CREATE INDEX causes_by_session ON causes (user_id, session);
CREATE INDEX causes_by_time ON causes (last_at);
ALTER TABLE causes ALTER user_id SET STATISTICS 0;

-- Sessions that have changed since their rows of `causes`, and their other sums, were made. A report works these out from their calls.
CREATE TABLE stale_sums (
    user_id integer NOT NULL,
    session text COLLATE "C" NOT NULL,
    since timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (user_id, session)
);
INSERT INTO stale_sums SELECT user_id, id FROM sessions;
CREATE INDEX sessions_by_parent ON sessions (user_id, parent) WHERE parent IS NOT NULL;

CREATE INDEX events_of_pull_requests ON events (user_id, session) WHERE type = 'git.pull_request';

-- What an owner calls a session.
CREATE TABLE session_names (
    user_id integer NOT NULL,
    session text COLLATE "C" NOT NULL,
    name text NOT NULL,
    PRIMARY KEY (user_id, session)
);

ALTER TABLE ledger ADD digest_week date;  -- the Monday of the last week that the webhook was told of
