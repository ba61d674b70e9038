-- What the counting rules remember of a call's reports, and the audit against the client's own figures.

ALTER TABLE calls
    ADD basis smallint,  -- how good the report was that gave the prompt's counters; see hookmeter/ledger/workings.py
    ADD workings jsonb,  -- described in the same file; most calls have none
    ADD client_cost_usd numeric;  -- what an OTLP event said that it cost: for the audit, and in no total

-- Like the tokens, these add up over resumes, and a fork inherits them.
ALTER TABLE cost_states
    ADD lines_added bigint,
    ADD lines_removed bigint,
    ADD costs jsonb;  -- the client's own, by model id, with the rest of its total under ''; empty if it guessed

-- One row for each session of which the client stated a cost. Both costs are of the part that can be compared.
CREATE TABLE audits (
    user_id integer NOT NULL,
    session text COLLATE "C" NOT NULL,
    first_at timestamptz NOT NULL,
    last_at timestamptz NOT NULL,
    cost_usd numeric NOT NULL,
    client_cost_usd numeric NOT NULL,
    client_version text,
    model text,  -- the one that differs most; this and `reason` are NULL where the two agree
    reason text,
    PRIMARY KEY (user_id, session)
);
CREATE INDEX audits_that_differ ON audits (last_at) WHERE reason IS NOT NULL;

-- `-thinking` is now dropped from a model's name, so a price that was set under such a name moves to the plain one.
UPDATE prices SET model = left(model, -9)
WHERE model ~ '^claude-.*-thinking$' AND left(model, -9) NOT IN (SELECT model FROM prices);
UPDATE aliases SET alias = left(alias, -9)
WHERE alias ~ '^claude-.*-thinking$' AND left(alias, -9) NOT IN (SELECT model FROM prices UNION SELECT alias FROM aliases);

-- The models whose price an admin has set, which is then the likeliest reason for a difference.
CREATE TABLE own_prices (model text PRIMARY KEY);
