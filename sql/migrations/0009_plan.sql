-- Plan limits, and budgets that stop a session.

-- Each share of a limit's window that a session saw. Nothing names the account: hookmeter/ledger/windows.py tells
-- accounts apart by their resets.
CREATE TABLE plan_readings (
    user_id integer NOT NULL,
    resets_at timestamptz NOT NULL,
    app text COLLATE "C" NOT NULL,
    window_name text COLLATE "C" NOT NULL,
    session text COLLATE "C" NOT NULL,  -- '' where unknown
    used_percentage double precision NOT NULL,
    is_hit boolean NOT NULL,  -- a call was refused at this limit
    device text COLLATE "C",
    first_at timestamptz NOT NULL,  -- the first and the last time that it saw this share
    at timestamptz NOT NULL,
    PRIMARY KEY (user_id, resets_at, app, window_name, session, used_percentage, is_hit)
);

-- Whether a session's calls went on a login's plan or were paid for by the token. A resumed one may have both.
CREATE TABLE plan_routes (
    user_id integer NOT NULL,
    session text COLLATE "C" NOT NULL,
    is_login boolean NOT NULL,
    first_at timestamptz,  -- the first and the last time that its transcript said so, where that is known
    at timestamptz,
    PRIMARY KEY (user_id, session, is_login)
) WITH (fillfactor = 90);

ALTER TABLE users ADD plan_price_usd numeric CHECK (plan_price_usd > 0);  -- a month

-- A budget for the period `session` holds for each session by itself.
ALTER TABLE budgets
    ADD action text NOT NULL DEFAULT 'warn' CHECK (action IN ('warn', 'stop')),
    DROP CONSTRAINT budgets_period_check,
    ADD CONSTRAINT budgets_period_check CHECK (period IN ('day', 'month', 'session'));
