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
