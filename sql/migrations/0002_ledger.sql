-- Usage. Every key starts with the user, so nobody can take or probe another's ids, and the tables can be sharded.

-- One row for each API call, and for each amount that the ledger works out from coarser reports.
-- In a label, NULL is unknown and '' is known to be absent.
CREATE TABLE calls (
    user_id integer NOT NULL,
    rank smallint NOT NULL,  -- of the best report; see hookmeter/metering/precedence.py
    superseded boolean NOT NULL,  -- kept, but in no total
    at timestamptz NOT NULL,
    input_tokens bigint NOT NULL,
    output_tokens bigint NOT NULL,
    cache_write_tokens bigint NOT NULL,
    cache_read_tokens bigint NOT NULL,
    cache_write_1h_tokens bigint NOT NULL,  -- a part of cache_write_tokens
    web_searches bigint NOT NULL,
    unsplit_tokens bigint NOT NULL,  -- reported as a sum alone
    unpriced_tokens bigint NOT NULL,
    token_id bigint,  -- the API token that posted a hook log
    duration_ms integer,
    http_status smallint,
    request_id text COLLATE "C" NOT NULL,  -- the message id, while no request id is known
    message_id text COLLATE "C",
    other_ids text[],
    kind text COLLATE "C" NOT NULL,  -- call, side_call, unitemised, session_total, day_total or manual
    session text COLLATE "C",
    project text COLLATE "C",
    branch text COLLATE "C",
    device text COLLATE "C",
    model text COLLATE "C" NOT NULL,  -- the id that it is priced by, normalised
    model_id text,
    asked_model_id text,  -- of a hook log, where another model answered: stands in while that one has no price
    skill text COLLATE "C",
    agent text COLLATE "C",  -- the type of subagent
    agent_id text,
    purpose text,
    speed text,
    geo text,
    tier text,
    client_version text,
    status text,
    source text,  -- of an entry: the provider
    verification text COLLATE "C",  -- of an entry: how it was collected
    cost_usd numeric NOT NULL,
    cache_saving_usd numeric NOT NULL,
    stated_cost_usd numeric,
    tools jsonb,  -- tool names by tool-use id
    hook_log text,  -- JSON: the posted fields that have no column
    origins jsonb,  -- rank and time of the labels that did not come from the best report
    PRIMARY KEY (user_id, request_id)
);
CREATE INDEX calls_by_message ON calls (user_id, message_id) WHERE message_id <> request_id;
CREATE INDEX calls_by_session ON calls (user_id, session, at) WHERE session IS NOT NULL;
CREATE INDEX calls_by_time ON calls (user_id, at) WHERE NOT superseded;

-- Finds a call by one of its other_ids.
CREATE TABLE call_aliases (
    user_id integer NOT NULL,
    id text COLLATE "C" NOT NULL,
    request_id text COLLATE "C" NOT NULL,
    PRIMARY KEY (user_id, id)
);

-- Sums of the calls that share their labels: for 15 minutes, which no zone's midnight cuts, and for a UTC day.
-- Each call is summed once at every grain (see at_each_grain), so a query must pick one.
CREATE TABLE rollups (
    user_id integer NOT NULL,
    grain smallint NOT NULL,
    row_count integer NOT NULL,  -- rows of `calls`, of any kind
    labels uuid NOT NULL,  -- a hash of the grain and of the labels that day_rollups spells out
    start timestamptz NOT NULL,
    calls integer NOT NULL,
    unpriced_calls integer NOT NULL,
    input_tokens bigint NOT NULL,
    output_tokens bigint NOT NULL,
    cache_write_tokens bigint NOT NULL,
    cache_read_tokens bigint NOT NULL,
    total_tokens bigint NOT NULL,
    web_searches bigint NOT NULL,
    unpriced_tokens bigint NOT NULL,
    cost_usd numeric NOT NULL,
    cache_saving_usd numeric NOT NULL,
    PRIMARY KEY (user_id, labels, start)
) WITH (fillfactor = 90);

CREATE TABLE day_rollups (
    LIKE rollups,
    -- No 15-minute row of this day starts outside these two.
    first_start timestamptz NOT NULL,
    last_start timestamptz NOT NULL,
    kind text COLLATE "C" NOT NULL,
    model text COLLATE "C" NOT NULL,
    project text COLLATE "C" NOT NULL,
    branch text COLLATE "C" NOT NULL,
    session text COLLATE "C" NOT NULL,
    skill text COLLATE "C" NOT NULL,
    agent text COLLATE "C" NOT NULL,
    device text COLLATE "C" NOT NULL,
    verification text COLLATE "C" NOT NULL,
    PRIMARY KEY (user_id, grain, start, labels)
) PARTITION BY LIST (grain);
CREATE TABLE day_rollups_0 PARTITION OF day_rollups FOR VALUES IN (0) WITH (fillfactor = 90);
CREATE TABLE day_rollups_1 PARTITION OF day_rollups FOR VALUES IN (1) WITH (fillfactor = 90);
CREATE TABLE day_rollups_2 PARTITION OF day_rollups FOR VALUES IN (2) WITH (fillfactor = 90);
CREATE TABLE day_rollups_3 PARTITION OF day_rollups FOR VALUES IN (3) WITH (fillfactor = 90);
CREATE INDEX day_rollups_by_time ON day_rollups (start);
CREATE INDEX day_rollups_by_session ON day_rollups_0 (user_id, session);

-- What one row of `calls` adds to the totals.
CREATE FUNCTION usage_of(c calls) RETURNS TABLE (
    kind text, model text, project text, branch text, session text, skill text, agent text, device text,
    verification text, calls integer, unpriced_calls integer, input_tokens bigint, output_tokens bigint,
    cache_write_tokens bigint, cache_read_tokens bigint, total_tokens bigint, web_searches bigint,
    unpriced_tokens bigint, cost_usd numeric, cache_saving_usd numeric
) LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT c.kind, c.model, coalesce(c.project, ''), coalesce(c.branch, ''), coalesce(c.session, ''),
        coalesce(c.skill, ''), coalesce(c.agent, ''), coalesce(c.device, ''), coalesce(c.verification, ''),
        (c.kind IN ('call', 'side_call'))::integer,
        (c.kind IN ('call', 'side_call') AND c.unpriced_tokens > 0)::integer,
        c.input_tokens, c.output_tokens, c.cache_write_tokens, c.cache_read_tokens,
        c.input_tokens + c.output_tokens + c.cache_write_tokens + c.cache_read_tokens + c.unsplit_tokens,
        c.web_searches, c.unpriced_tokens, c.cost_usd, c.cache_saving_usd
    WHERE NOT c.superseded
$$;

-- Grain 0 keeps all labels. The others keep a few, and so have far fewer rows, for the reports that need no more.
-- hookmeter/store/reports.py has the same list.
CREATE FUNCTION at_each_grain(
    INOUT kind text, INOUT model text, INOUT verification text, INOUT project text, INOUT branch text,
    INOUT device text, INOUT session text, INOUT skill text, INOUT agent text, OUT grain integer
) RETURNS SETOF record LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    VALUES (kind, model, verification, project, branch, device, session, skill, agent, 0),
        (kind, model, verification, '', '', '', '', '', '', 1),
        ('', '', '', project, branch, device, session, '', '', 2),
        ('', '', '', '', '', '', '', skill, agent, 3)
$$;

-- The usage from `since` up to `until`, from as few rows as serve. `cuts` are sorted quarter-hour instants, and
-- `piece` counts those at or before a row. Only sums mean anything, and a group with no `row_count` is empty.
--   * A day's row that lies within one piece goes to it whole.
--   * One that a single cut divides goes whole to the longer side, and its 15-minute rows on the other are moved across.
--   * Any other gives way to its 15-minute rows, and calls fill in an edge that is not on a quarter hour.
CREATE FUNCTION usage_between(
    at_grain integer, only_user integer, since timestamptz, until timestamptz, cuts timestamptz[], filters jsonb
) RETURNS TABLE (
    piece integer, user_id integer, row_count integer,
    kind text, model text, project text, branch text, session text, skill text, agent text, device text,
    verification text, calls integer, unpriced_calls integer, input_tokens bigint, output_tokens bigint,
    cache_write_tokens bigint, cache_read_tokens bigint, total_tokens bigint, web_searches bigint,
    unpriced_tokens bigint, cost_usd numeric, cache_saving_usd numeric
) LANGUAGE sql STABLE PARALLEL SAFE AS $$
    WITH edges AS NOT MATERIALIZED (
        SELECT date_bin('1 day', since, '2000-01-01 00:00Z') AS first_day,
            date_bin('15 min', since AT TIME ZONE 'UTC' + '899.999999 s', '2000-01-01') AT TIME ZONE 'UTC' AS lo,
            date_bin('15 min', until, '2000-01-01 00:00Z') AS hi
    ), days AS NOT MATERIALIZED (
        SELECT d.*, lo, hi, first_day, is_inside AND late = early AS is_whole,
            CASE WHEN is_inside AND late - early <= 1 THEN CASE WHEN late > early AND leans_late THEN late ELSE early END END AS home,
            CASE WHEN is_inside AND late - early = 1 AND NOT leans_late THEN cuts[late] ELSE greatest(first_start, lo) END AS moved_from,
            CASE WHEN is_inside AND late - early = 1 AND leans_late THEN cuts[late] ELSE hi END AS moved_until
        FROM day_rollups d, edges, LATERAL (
            SELECT first_start >= lo AND last_start < hi AS is_inside,
                CASE WHEN cuts = '{}' THEN 0 ELSE width_bucket(first_start, cuts) END AS early,
                CASE WHEN cuts = '{}' THEN 0 ELSE width_bucket(last_start, cuts) END AS late
        ) ends, LATERAL (SELECT cuts[late] - first_start < last_start - cuts[late] AS leans_late) sides
        WHERE grain = at_grain AND start >= first_day AND start < hi AND last_start >= lo AND first_start < hi
    )
    SELECT * FROM (
        SELECT home AS piece, user_id, row_count, kind, model, project, branch, session, skill, agent, device,
            verification, calls, unpriced_calls, input_tokens, output_tokens, cache_write_tokens, cache_read_tokens,
            total_tokens, web_searches, unpriced_tokens, cost_usd, cache_saving_usd
        FROM days WHERE home IS NOT NULL
        UNION ALL
        SELECT move.piece, d.user_id, sign * r.row_count, kind, model, project, branch, session, skill, agent, device,
            verification, sign * r.calls, sign * r.unpriced_calls, sign * r.input_tokens, sign * r.output_tokens,
            sign * r.cache_write_tokens, sign * r.cache_read_tokens, sign * r.total_tokens, sign * r.web_searches,
            sign * r.unpriced_tokens, sign * r.cost_usd, sign * r.cache_saving_usd
        FROM (
            SELECT * FROM days
            WHERE NOT is_whole AND (cuts <> '{}' OR start IN (first_day, date_bin('1 day', hi, '2000-01-01 00:00Z')))
                AND (only_user IS NULL OR user_id = only_user)
            OFFSET 0
        ) d, LATERAL (
            SELECT * FROM rollups
            WHERE user_id = d.user_id AND labels = d.labels
                AND start >= moved_from AND start < moved_until AND start <= last_start
            OFFSET 0
        ) r, LATERAL (VALUES (1, width_bucket(r.start, cuts)), (-1, home)) AS move (sign, piece)
        WHERE move.piece IS NOT NULL
        UNION ALL
        SELECT width_bucket(c.at, cuts), users.id, 1, u.*
        FROM edges, users,
            LATERAL (VALUES (since, least(lo, until)), (greatest(lo, hi), until)) AS edge (begins, ends),
            LATERAL (
                SELECT calls AS call, at FROM calls
                WHERE user_id = users.id AND at >= begins AND at < ends AND NOT superseded OFFSET 0
            ) c,
            usage_of(c.call) u
        WHERE since <> lo OR until <> hi
    ) f
    WHERE (only_user IS NULL OR f.user_id = only_user)
        AND (filters ->> 'kind' IS NULL OR f.kind = filters ->> 'kind')
        AND (filters ->> 'model' IS NULL OR f.model = filters ->> 'model')
        AND (filters ->> 'project' IS NULL OR f.project = filters ->> 'project')
        AND (filters ->> 'branch' IS NULL OR f.branch = filters ->> 'branch')
        AND (filters ->> 'session' IS NULL OR f.session = filters ->> 'session')
        AND (filters ->> 'skill' IS NULL OR f.skill = filters ->> 'skill')
        AND (filters ->> 'agent' IS NULL OR f.agent = filters ->> 'agent')
        AND (filters ->> 'device' IS NULL OR f.device = filters ->> 'device')
        AND (filters ->> 'verification' IS NULL OR f.verification = filters ->> 'verification')
$$;

-- One user's API calls, for the request log.
CREATE FUNCTION calls_between(owner integer, since timestamptz, until timestamptz, filters jsonb)
RETURNS SETOF calls LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT * FROM calls
    WHERE user_id = owner AND at >= since AND at < until AND kind IN ('call', 'side_call') AND NOT superseded
        AND (filters ->> 'model' IS NULL OR model = filters ->> 'model'
            OR hook_log::json ->> 'model' = filters ->> 'model_id')
        AND (filters ->> 'session' IS NULL OR session = filters ->> 'session'  -- with no coalesce, for its index
            OR (filters ->> 'session' = '' AND session IS NULL))
        AND (filters ->> 'project' IS NULL OR coalesce(project, '') = filters ->> 'project')
        AND (filters ->> 'branch' IS NULL OR coalesce(branch, '') = filters ->> 'branch')
        AND (filters ->> 'skill' IS NULL OR coalesce(skill, '') = filters ->> 'skill')
        AND (filters ->> 'agent' IS NULL OR coalesce(agent, '') = filters ->> 'agent')
        AND (filters ->> 'device' IS NULL OR coalesce(device, '') = filters ->> 'device')
        AND (filters ->> 'client' IS NULL OR hook_log::json ->> 'clientId' = filters ->> 'client')
        AND (filters ->> 'http_status' IS NULL OR filters ->> 'http_status'
            = coalesce(http_status, CASE status WHEN 'completed' THEN 200 WHEN 'error' THEN 599 ELSE 0 END)::text)
$$;

CREATE TABLE sessions (
    user_id integer NOT NULL,
    id text COLLATE "C" NOT NULL,
    rank smallint NOT NULL,  -- rank, at and origins decide the three labels, as in `calls`
    at timestamptz NOT NULL,
    origins jsonb,
    project text COLLATE "C",
    branch text COLLATE "C",
    device text COLLATE "C",
    first_at timestamptz,  -- the span of its calls, starts and ends
    last_at timestamptz,
    started_at timestamptz,  -- the latest start and the latest end: a resumed session has several
    ended_at timestamptz,
    end_reason text,
    copied_at timestamptz,  -- of a fork: the last line that it copied, and whose call that was
    parent text,
    opted_out boolean NOT NULL,
    shares_calls boolean NOT NULL,  -- with another session, and nothing says which of them made the calls
    needs_settling boolean NOT NULL,  -- has cost-states or OTLP calls, which depend on the rest of the session
    PRIMARY KEY (user_id, id)
) WITH (fillfactor = 90);

CREATE TABLE cost_states (
    user_id integer NOT NULL,
    session text COLLATE "C" NOT NULL,
    id text COLLATE "C" NOT NULL,  -- a hash of start and usage
    start timestamptz NOT NULL,  -- the client's startTime, which a fork inherits with the total
    usage jsonb NOT NULL,
    at timestamptz,  -- of the timestamped lines before and after it
    next_at timestamptz,
    PRIMARY KEY (user_id, session, id)
);
CREATE INDEX cost_states_by_start ON cost_states (start, user_id);

-- Starts and ends of sessions, and git activity.
CREATE TABLE events (
    user_id integer NOT NULL,
    id text COLLATE "C" NOT NULL,
    type text NOT NULL,
    at timestamptz NOT NULL,
    session text COLLATE "C",  -- only where the report names it
    project text COLLATE "C",
    branch text COLLATE "C",
    device text COLLATE "C",
    data jsonb NOT NULL,
    received_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (user_id, id)
);
CREATE INDEX events_by_session ON events (user_id, session, at);
CREATE INDEX events_by_project ON events (user_id, project, at);

-- Usage typed by hand and reports coarser than a call, as they were made. What each adds is a row of `calls`.
CREATE TABLE entries (
    user_id integer NOT NULL,
    id text COLLATE "C" NOT NULL,
    kind text NOT NULL,  -- session_total, day_total or manual; `call` for one call entered by hand
    day date NOT NULL,
    at timestamptz,  -- where the report has a time; else noon in the user's zone stands in
    reported_at timestamptz NOT NULL,
    session text COLLATE "C",
    project_hint text,
    project text COLLATE "C",
    device text,
    models text[] NOT NULL,
    source text NOT NULL,
    tool text,
    verification text NOT NULL,
    precision text NOT NULL,
    total_tokens bigint NOT NULL,
    input_tokens bigint NOT NULL,
    output_tokens bigint NOT NULL,
    cache_write_tokens bigint NOT NULL,
    cache_read_tokens bigint NOT NULL,
    cost_usd numeric,
    superseded boolean NOT NULL,  -- finer reports tell all of it
    PRIMARY KEY (user_id, id)
);
CREATE INDEX entries_by_day ON entries (user_id, day);

-- What the skill-tracking protocol measured. Never part of the usage totals.
CREATE TABLE skill_measurements (
    user_id integer NOT NULL,
    skill text COLLATE "C" NOT NULL,
    at timestamptz NOT NULL,
    id text COLLATE "C" NOT NULL,  -- a hash of the model and the counts
    tool text NOT NULL,
    model_id text,
    input_tokens bigint NOT NULL,
    output_tokens bigint NOT NULL,
    cache_write_tokens bigint NOT NULL,
    cache_read_tokens bigint NOT NULL,
    latency_ms bigint,
    PRIMARY KEY (user_id, skill, at, id)
);

-- What each recent transaction changed, for live streams. Transaction ids, unlike a sequence, let a reader tell
-- exactly which rows it has not seen, whatever order they committed in.
CREATE TABLE changes (
    user_id integer NOT NULL,
    xid xid8 NOT NULL DEFAULT pg_current_xact_id(),
    at timestamptz NOT NULL DEFAULT now(),
    subjects jsonb NOT NULL
);
CREATE INDEX changes_by_xid ON changes (xid);

-- With statistics, a user who is new since they were taken seems to have one row, and then any index that starts
-- with user_id looks as good as the right one: a backfill would take quadratic time. Without, every user is average.
ALTER TABLE calls ALTER user_id SET STATISTICS 0;
ALTER TABLE day_rollups ALTER user_id SET STATISTICS 0;
ALTER TABLE sessions ALTER user_id SET STATISTICS 0;
ALTER TABLE events ALTER user_id SET STATISTICS 0;
ALTER TABLE entries ALTER user_id SET STATISTICS 0;

-- The tables that hold a user's usage. Deletion and export cover a later one by its user_id column.
CREATE VIEW usage_tables AS
SELECT relname::text AS name
FROM pg_class JOIN pg_attribute ON attrelid = pg_class.oid
WHERE relkind = 'r' AND relnamespace = current_schema()::regnamespace AND attname = 'user_id'
    AND relname NOT IN ('api_tokens', 'budgets');

CREATE FUNCTION delete_usage(owner integer) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    t text;
BEGIN
    FOR t IN SELECT name FROM usage_tables LOOP
        EXECUTE format('DELETE FROM %I WHERE user_id = $1', t) USING owner;
    END LOOP;
END
$$;

CREATE FUNCTION export_usage(owner integer) RETURNS SETOF text LANGUAGE plpgsql STABLE AS $$
DECLARE
    t text;
BEGIN
    FOR t IN SELECT name FROM usage_tables WHERE name !~ 'rollups|^changes$' ORDER BY name LOOP
        RETURN QUERY EXECUTE format(
            'SELECT json_build_object(''table'', $2, ''row'', json_strip_nulls(to_json(x)))::text FROM %I x WHERE user_id = $1',
            t
        ) USING owner, t;
    END LOOP;
END
$$;
