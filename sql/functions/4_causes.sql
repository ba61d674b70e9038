-- Which stored causes can be relied on.

-- The sessions that have changed since their causes were stored, and their forks, whose threads carry on from them.
CREATE FUNCTION stale_sessions(only_user integer) RETURNS TABLE (user_id integer, session text)
LANGUAGE sql STABLE PARALLEL SAFE AS $$
    WITH RECURSIVE stale AS (
        SELECT user_id, session FROM stale_sums WHERE only_user IS NULL OR user_id = only_user
        UNION
        SELECT s.user_id, s.id FROM stale JOIN sessions s ON s.user_id = stale.user_id AND s.parent = stale.session
    )
    TABLE stale
$$;

CREATE FUNCTION causes_matching(only_user integer, filters jsonb) RETURNS SETOF causes
LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT * FROM causes
    WHERE (only_user IS NULL OR user_id = only_user)
        AND (filters ->> 'session' IS NULL OR session = filters ->> 'session')
        AND (filters ->> 'app' IS NULL OR app = filters ->> 'app')
        AND (filters -> 'model' IS NULL OR filters -> 'model' ? model)
        AND (filters ->> 'project' IS NULL OR project = filters ->> 'project')
        AND (filters ->> 'branch' IS NULL OR branch = filters ->> 'branch')
        AND (filters ->> 'skill' IS NULL OR skill = filters ->> 'skill')
        AND (filters ->> 'agent' IS NULL OR agent = filters ->> 'agent')
        AND (filters ->> 'device' IS NULL OR device = filters ->> 'device')
        AND (filters ->> 'mcp_server' IS NULL OR mcp_server = filters ->> 'mcp_server')
$$;
