-- The daily price list, and more of what coarse reports tell.

ALTER TABLE ledger
    ADD price_list text,  -- a hash of the address that was last tried
    ADD price_list_due_at timestamptz;

ALTER TABLE entries
    ADD parts jsonb,  -- of a day: each model's counters and stated cost, where the report has them
    ADD started_at timestamptz;  -- of a session's total, where the report has a duration
CREATE INDEX entries_by_session ON entries (user_id, session) WHERE session IS NOT NULL;
