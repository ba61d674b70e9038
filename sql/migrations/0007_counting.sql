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

-- `-thinking` is now dropped from a model's name, so a price or alias that was set under such a name moves to the plain
-- one. Where that has its own, the row goes: it would price nothing, and removing it by name would take the plain one's.
CREATE TEMPORARY TABLE thinking AS
SELECT name, replace(regexp_replace(name, '^.*/|[-:]thinking|[-@][0-9]{8}', '', 'g'), '.', '-') AS plain
FROM (SELECT model FROM prices UNION SELECT alias FROM aliases) named (name)
WHERE name ~ '(^|/)claude-[a-z0-9.-]+[-:]thinking([-@][0-9]{8})?$';
UPDATE prices SET model = plain
FROM (SELECT plain, min(name) AS name FROM thinking JOIN prices ON model = name GROUP BY plain) moved
WHERE model = name AND plain NOT IN (SELECT model FROM prices);
UPDATE aliases SET alias = plain
FROM (SELECT plain, min(name) AS name FROM thinking JOIN aliases ON alias = name GROUP BY plain) moved
WHERE alias = name AND plain NOT IN (SELECT model FROM prices UNION SELECT alias FROM aliases);
DELETE FROM prices WHERE model IN (SELECT name FROM thinking);
DELETE FROM aliases WHERE alias IN (SELECT name FROM thinking);
DROP TABLE thinking;

-- The models whose price an admin has set, which is then the likeliest reason for a difference.
CREATE TABLE own_prices (model text PRIMARY KEY);
