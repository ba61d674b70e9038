-- How calls become sums, and how a span of time is read from them.
--
-- An example. One session makes three calls on 10 November, at 09:05, 09:10 and 20:00 UTC, costing $1, $2 and $4.
-- At each grain, `rollups` then has two rows (09:00, $3; 20:00, $4) and `day_rollups` one ($7, with first_start 09:00
-- and last_start 20:00). A reader in India asks for usage by day, and their midnight is the cut 18:30 UTC.
-- usage_between finds that the cut divides the day's row and that the longer side is before it, and so gives:
--
--     piece 0 (10 November)   +$7   the day's row, whole
--     piece 0                 -$4   the 15-minute row beyond the cut, taken out
--     piece 1 (11 November)   +$4   and put in
--
-- A reader in UTC gets the first row alone, and no 15-minute row is read. From 09:07, which is no quarter hour, the
-- day's row gives way: the $2 comes from `calls`, and the $4 from its 15-minute row.

-- What one row of `calls` adds to the totals.
CREATE FUNCTION usage_of(c calls) RETURNS TABLE (
    kind text, model text, project text, branch text, session text, skill text, agent text, device text,
    verification text, app text, mcp_server text, calls integer,
    unpriced_calls integer, input_tokens bigint, output_tokens bigint,
    cache_write_tokens bigint, cache_read_tokens bigint, total_tokens bigint, web_searches bigint,
    unpriced_tokens bigint, cost_usd numeric, cache_saving_usd numeric,
    input_cost_usd numeric, output_cost_usd numeric, cache_write_cost_usd numeric, cache_read_cost_usd numeric
) LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT c.kind, c.model, coalesce(c.project, ''), coalesce(c.branch, ''), coalesce(c.session, ''),
        coalesce(c.skill, ''), coalesce(c.agent, ''), coalesce(c.device, ''), coalesce(c.verification, ''),
        c.app, coalesce(c.mcp_server, ''),
        (c.kind IN ('call', 'side_call'))::integer,
        (c.kind IN ('call', 'side_call') AND c.unpriced_tokens > 0)::integer,
        c.input_tokens, c.output_tokens, c.cache_write_tokens, c.cache_read_tokens,
        c.input_tokens + c.output_tokens + c.cache_write_tokens + c.cache_read_tokens + c.unsplit_tokens,
        c.web_searches, c.unpriced_tokens, c.cost_usd, c.cache_saving_usd,
        c.input_cost_usd, c.output_cost_usd, c.cache_write_cost_usd, c.cache_read_cost_usd
    WHERE NOT c.superseded
$$;

-- Grain 0 keeps all labels. The others keep a few, and so have far fewer rows, for the reports that need no more.
-- hookmeter/store/read/reports.py has the same list.
CREATE FUNCTION at_each_grain(
    INOUT kind text, INOUT model text, INOUT verification text, INOUT project text, INOUT branch text,
    INOUT device text, INOUT session text, INOUT skill text, INOUT agent text, INOUT mcp_server text, INOUT app text,
    OUT grain integer, OUT labels uuid
) RETURNS SETOF record LANGUAGE sql STABLE PARALLEL SAFE AS $$
    -- Labels that came later join the hash only where they are set, so that stored rows keep their keys.
    SELECT g.*, md5(
        ROW(g.kind, g.model, g.verification, g.project, g.branch, g.device, g.session, g.skill, g.agent, g.grain)::text
        || CASE WHEN g.app = 'claude-code' AND g.mcp_server = '' THEN '' ELSE ROW(g.app, g.mcp_server)::text END
    )::uuid
    FROM (
        VALUES (kind, model, verification, project, branch, device, session, skill, agent, mcp_server, app, 0),
            (kind, model, verification, '', '', '', '', '', '', '', app, 1),
            ('', '', '', project, branch, device, session, '', '', '', app, 2),
            ('', '', '', '', '', '', '', skill, agent, mcp_server, app, 3)
    ) g (kind, model, verification, project, branch, device, session, skill, agent, mcp_server, app, grain)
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
    verification text, app text, mcp_server text, calls integer,
    unpriced_calls integer, input_tokens bigint, output_tokens bigint,
    cache_write_tokens bigint, cache_read_tokens bigint, total_tokens bigint, web_searches bigint,
    unpriced_tokens bigint, cost_usd numeric, cache_saving_usd numeric,
    input_cost_usd numeric, output_cost_usd numeric, cache_write_cost_usd numeric, cache_read_cost_usd numeric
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
            verification, app, mcp_server, calls, unpriced_calls, input_tokens, output_tokens, cache_write_tokens, cache_read_tokens,
            total_tokens, web_searches, unpriced_tokens, cost_usd, cache_saving_usd,
            input_cost_usd, output_cost_usd, cache_write_cost_usd, cache_read_cost_usd
        FROM days WHERE home IS NOT NULL
        UNION ALL
        SELECT move.piece, d.user_id, sign * r.row_count, kind, model, project, branch, session, skill, agent, device,
            verification, app, mcp_server, sign * r.calls, sign * r.unpriced_calls, sign * r.input_tokens, sign * r.output_tokens,
            sign * r.cache_write_tokens, sign * r.cache_read_tokens, sign * r.total_tokens, sign * r.web_searches,
            sign * r.unpriced_tokens, sign * r.cost_usd, sign * r.cache_saving_usd,
            sign * r.input_cost_usd, sign * r.output_cost_usd, sign * r.cache_write_cost_usd, sign * r.cache_read_cost_usd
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
        AND (filters -> 'model' IS NULL OR filters -> 'model' ? f.model)  -- one name, or an array
        AND (filters ->> 'project' IS NULL OR f.project = filters ->> 'project')
        AND (filters ->> 'branch' IS NULL OR f.branch = filters ->> 'branch')
        AND (filters ->> 'session' IS NULL OR f.session = filters ->> 'session')
        AND (filters ->> 'skill' IS NULL OR f.skill = filters ->> 'skill')
        AND (filters ->> 'agent' IS NULL OR f.agent = filters ->> 'agent')
        AND (filters ->> 'device' IS NULL OR f.device = filters ->> 'device')
        AND (filters ->> 'verification' IS NULL OR f.verification = filters ->> 'verification')
        AND (filters ->> 'app' IS NULL OR f.app = filters ->> 'app')
        AND (filters ->> 'mcp_server' IS NULL OR f.mcp_server = filters ->> 'mcp_server')
$$;

-- One user's API calls, for the request log.
CREATE FUNCTION calls_between(owner integer, since timestamptz, until timestamptz, filters jsonb)
RETURNS SETOF calls LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT * FROM calls
    WHERE user_id = owner AND at >= since AND at < until AND kind IN ('call', 'side_call') AND NOT superseded
        AND (filters -> 'model' IS NULL OR filters -> 'model' ? model
            OR hook_log::json ->> 'model' = filters ->> 'model_id')
        AND (filters ->> 'session' IS NULL OR session = filters ->> 'session'  -- with no coalesce, for its index
            OR (filters ->> 'session' = '' AND session IS NULL))
        AND (filters ->> 'project' IS NULL OR coalesce(project, '') = filters ->> 'project')
        AND (filters ->> 'branch' IS NULL OR coalesce(branch, '') = filters ->> 'branch')
        AND (filters ->> 'skill' IS NULL OR coalesce(skill, '') = filters ->> 'skill')
        AND (filters ->> 'agent' IS NULL OR coalesce(agent, '') = filters ->> 'agent')
        AND (filters ->> 'device' IS NULL OR coalesce(device, '') = filters ->> 'device')
        AND (filters ->> 'app' IS NULL OR app = filters ->> 'app')
        AND (filters ->> 'mcp_server' IS NULL OR coalesce(mcp_server, '') = filters ->> 'mcp_server')
        AND (filters ->> 'endpoint' IS NULL
            OR coalesce(hook_log::json ->> 'endpoint', '/v1/messages') = filters ->> 'endpoint')
        AND (filters ->> 'client' IS NULL OR hook_log::json ->> 'clientId' = filters ->> 'client')
        AND (filters ->> 'http_status' IS NULL OR filters ->> 'http_status'
            = coalesce(http_status, CASE status WHEN 'completed' THEN 200 WHEN 'error' THEN 599 ELSE 0 END)::text)
$$;
