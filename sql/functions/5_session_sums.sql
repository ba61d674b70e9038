-- The rows of log_rollups and skill_rollups for one session and a span, and the uses that a skill's hook measured.

-- With no session: the calls that the filters select, or with no filters either, those that have no session.
CREATE FUNCTION log_sums(owner integer, session_id text, filters jsonb, since timestamptz, until timestamptz)
RETURNS SETOF log_rollups LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT owner, count(*)::integer, min(at), max(at), count(*) FILTER (WHERE status = 'completed')::integer,
        count(*) FILTER (WHERE status IN ('error', 'timeout'))::integer, sum(input_tokens)::bigint,
        sum(output_tokens)::bigint, sum(cache_write_tokens)::bigint, sum(cache_read_tokens)::bigint,
        coalesce(sum(duration_ms), 0), count(*) FILTER (WHERE duration_ms > 0)::integer, token_id, sum(cost_usd),
        session, model_id COLLATE "C", (hook_log::json ->> 'clientId') COLLATE "C"
    FROM (
        SELECT * FROM calls WHERE user_id = owner AND session = session_id
        UNION ALL SELECT * FROM calls WHERE session_id IS NULL AND filters = '{}' AND user_id = owner AND session IS NULL
        UNION ALL SELECT * FROM calls_between(owner, since, until, filters) WHERE filters <> '{}'
    ) c
    -- IS NOT TRUE keeps the planner off calls_by_time, which would read all the user's calls of the span.
    WHERE at >= since AND at < until AND kind IN ('call', 'side_call') AND superseded IS NOT TRUE
    GROUP BY token_id, session, 16, 17
$$;

-- A use begins with a call of the main thread under a skill that the call before it was not under. A session in which
-- the skill began before the span, or only in a subagent, still has one.
CREATE FUNCTION skill_sums(owner integer, session_id text, since timestamptz, until timestamptz)
RETURNS SETOF skill_rollups LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT owner,
        CASE WHEN model = min(model) OVER used THEN greatest(1, sum(count(*) FILTER (WHERE begins)) OVER used) ELSE 0 END::integer,
        min(min(at)) OVER used, max(max(at)) OVER used, count(*) FILTER (WHERE kind IN ('call', 'side_call'))::integer,
        session_id, skill, model
    FROM (
        SELECT skill, model, at, kind,
            on_main AND skill IS DISTINCT FROM lag(skill) OVER (PARTITION BY on_main ORDER BY at, skill) AS begins
        FROM calls, LATERAL (SELECT kind = 'call' AND agent IS NOT DISTINCT FROM '' AS on_main) thread
        WHERE user_id = owner AND session = session_id AND superseded IS NOT TRUE
    ) c
    WHERE skill <> '' AND at >= since AND at < until
    GROUP BY skill, model
    WINDOW used AS (PARTITION BY skill)
$$;

-- Of the sorted times of equal measurements, those that count: each more than five seconds after the last that did.
CREATE FUNCTION counted_times(times timestamptz[]) RETURNS SETOF timestamptz
LANGUAGE plpgsql STABLE PARALLEL SAFE ROWS 2 AS $$
DECLARE
    t timestamptz;
    counted timestamptz := '-infinity';
BEGIN
    FOREACH t IN ARRAY times LOOP
        IF t > counted + interval '5 s' THEN
            counted := t;
            RETURN NEXT t;
        END IF;
    END LOOP;
END
$$;
