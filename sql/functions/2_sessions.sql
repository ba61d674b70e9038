-- Where a session stands, and which session an event belongs to.

-- Some senders tell time in whole seconds: the last instant that such a time can stand for.
CREATE FUNCTION end_of_second(t timestamptz) RETURNS timestamptz LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT CASE WHEN t = date_trunc('second', t) THEN t + '0.999999 s' ELSE t END
$$;

-- Whether an end still stands, given the session's latest start and call. A side call may trail it by a moment.
CREATE FUNCTION end_stands(owner integer, session_id text, ended timestamptz, started timestamptz, called timestamptz)
RETURNS boolean LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT CASE
        WHEN ended IS NULL OR started > ended OR called > ended + '5 s' THEN false
        -- Within one second, a short run and a quick resume differ only in how many starts and ends there have been.
        WHEN started = ended THEN (
            SELECT count(*) FILTER (WHERE type = 'session.end')
                >= count(*) FILTER (WHERE type = 'session.start' AND data ->> 'source' IS DISTINCT FROM 'compact')
            FROM events WHERE user_id = owner AND session = session_id AND at <= ended
        )
        ELSE true
    END
$$;

-- The sessions that are shown, each with where it stands now.
CREATE FUNCTION session_rows(quiet interval) RETURNS TABLE (
    user_id integer, id text, project text, branch text, device text, device_id text, device_name text,
    device_type text, parent text, started_at timestamptz, last_at timestamptz, ended_at timestamptz, end_reason text,
    state text, lifecycle text, parse_status text
) LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT s.user_id, s.id, nullif(s.project, ''), nullif(s.branch, ''), s.device,
        coalesce(d.id, s.device), coalesce(d.name, s.device), d.type, s.parent, span.first_at, span.last_at,
        CASE WHEN e.ended THEN s.ended_at WHEN e.is_quiet THEN span.last_at END,
        CASE WHEN e.ended THEN nullif(s.end_reason, '') WHEN e.is_quiet THEN 'quiet' END,
        CASE WHEN e.is_quiet OR e.ended THEN 'ended' ELSE 'active' END,
        CASE
            WHEN NOT (e.is_quiet OR e.ended) THEN CASE
                WHEN EXISTS (SELECT FROM calls WHERE user_id = s.user_id AND session = s.id) THEN 'capturing'
                ELSE 'detected'
            END
            WHEN t.summary IS NOT NULL THEN 'summarized'
            WHEN p.status = 'completed' THEN 'parsed'
            WHEN p.status = 'failed' THEN 'failed'
            WHEN t.state IS NOT NULL THEN 'transcript_ready'
            ELSE 'ended'
        END,
        p.status
    FROM sessions s
    LEFT JOIN device_ids d ON d.user_id = s.user_id AND d.device = s.device
    LEFT JOIN uploads u ON u.user_id = s.user_id AND u.session = s.id AND u.agent_id = ''
    LEFT JOIN transcripts t ON t.user_id = s.user_id AND t.session = s.id AND t.agent_id = '',
    -- A session known only from its cost-states has no span but that of its unitemised usage.
    LATERAL (
        SELECT coalesce(s.first_at, (SELECT min(at) FROM calls WHERE user_id = s.user_id AND session = s.id)) AS first_at,
            coalesce(s.last_at, (SELECT max(at) FROM calls WHERE user_id = s.user_id AND session = s.id)) AS last_at
    ) span,
    LATERAL (
        SELECT end_stands(s.user_id, s.id, s.ended_at, s.started_at, s.last_at) AS ended,
            span.last_at < now() - quiet AS is_quiet
    ) e,
    LATERAL (SELECT coalesce(t.state, CASE WHEN u.size IS NULL THEN 'pending' ELSE 'completed' END) AS status) p
    WHERE NOT s.opted_out AND span.first_at IS NOT NULL
    UNION ALL
    -- A burn tells of a session that has ended, and that nothing else may ever tell of.
    SELECT e.user_id, e.session, e.project, NULL, e.device COLLATE "C", e.device COLLATE "C", e.device COLLATE "C", NULL, NULL,
        least(e.started_at, ended.at), ended.at, ended.at, NULL, 'ended', 'ended', 'pending'
    FROM entries e,
    LATERAL (
        SELECT coalesce(
            e.at, (SELECT max(at) FROM calls WHERE user_id = e.user_id AND session = e.session),
            (e.day + time '12:00') AT TIME ZONE 'UTC'
        ) AS at
    ) ended
    WHERE e.kind = 'session_total' AND NOT EXISTS (SELECT FROM sessions WHERE user_id = e.user_id AND id = e.session)
$$;

-- The session that was active at an instant; of several, one that was on that branch, then the one last at work.
CREATE FUNCTION session_at(owner integer, in_project text, on_device text, on_branch text, t timestamptz, quiet interval)
RETURNS text LANGUAGE plpgsql STABLE PARALLEL SAFE COST 1000 AS $$
DECLARE
    latest timestamptz := end_of_second(t);
BEGIN
    RETURN (
        SELECT s.id
        FROM sessions s,
        LATERAL (
            SELECT max(at) FILTER (WHERE type = 'session.start' AND at <= latest) AS started,
                max(at) FILTER (WHERE type = 'session.end' AND end_of_second(at) < t) AS ended,
                min(at) FILTER (
                    WHERE type = 'session.start' AND at > latest AND data ->> 'source' IS DISTINCT FROM 'compact'
                ) AS next_start,
                min(at) FILTER (WHERE type = 'session.end' AND end_of_second(at) >= t) AS next_end
            FROM events WHERE user_id = owner AND session = s.id
        ) e,
        LATERAL (
            SELECT (SELECT max(at) FROM calls WHERE user_id = owner AND session = s.id AND at <= latest) AS called,
                (SELECT min(at) FROM calls WHERE user_id = owner AND session = s.id AND at > latest) AS next_call
            OFFSET 0
        ) c
        WHERE s.user_id = owner AND s.project = in_project AND s.device IS NOT DISTINCT FROM on_device
            AND s.first_at <= latest AND s.last_at >= t - quiet AND NOT s.opted_out
            AND NOT end_stands(owner, s.id, e.ended, e.started, c.called)
            AND (
                greatest(e.started, c.called) >= t - quiet
                -- However long it was quiet, a session that went on without a new start was open all along.
                OR (e.started IS NOT NULL AND least(c.next_call, e.next_end) < coalesce(e.next_start, 'infinity'))
            )
        ORDER BY EXISTS (SELECT FROM calls WHERE user_id = owner AND session = s.id AND at = c.called AND branch = on_branch) DESC,
            greatest(e.started, c.called) DESC, s.id
        LIMIT 1
    );
END
$$;

CREATE VIEW shown_events AS
SELECT * FROM events e
WHERE NOT EXISTS (SELECT FROM sessions WHERE user_id = e.user_id AND id = e.session AND opted_out OFFSET 0);

-- Every report of one commit. A transcript's has a short hash, and a fork repeats it; a git hook's has the full one.
CREATE FUNCTION commit_reports(e shown_events) RETURNS SETOF shown_events LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT * FROM shown_events r
    WHERE e.type = 'git.commit' AND r.type = 'git.commit' AND r.user_id = e.user_id
        AND left(r.data ->> 'sha', 4) = left(e.data ->> 'sha', 4)
        AND (starts_with(r.data ->> 'sha', e.data ->> 'sha') OR starts_with(e.data ->> 'sha', r.data ->> 'sha'))
        AND (r.project = e.project OR r.at BETWEEN e.at - interval '24 h' AND e.at + interval '24 h')
$$;

-- Events, each with its session. Every report of a commit tells all that is known of it, and all but one are repeats.
-- The calls up to `cut` came before the event.
CREATE FUNCTION activity(quiet interval) RETURNS TABLE (
    user_id integer, report_id text, id text, type text, at timestamptz, cut timestamptz, received_at timestamptz,
    session text, project text, branch text, device text, data jsonb, is_repeat boolean
) LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT e.user_id, e.id, coalesce(fullest.id, e.id), e.type, e.at,
        CASE WHEN e.session IS NULL THEN end_of_second(e.at) ELSE e.at END, e.received_at,
        coalesce(
            made.session, e.session,
            CASE WHEN starts_with(e.type, 'git.') THEN session_at(
                e.user_id, e.project, e.device, CASE WHEN e.type = 'git.commit' THEN e.branch END, e.at, quiet
            ) END
        ),
        coalesce(CASE WHEN fullest.session IS NULL THEN fullest.project END, nullif(made.project, ''), e.project),
        coalesce(fullest.branch, e.branch),
        coalesce(CASE WHEN fullest.session IS NULL THEN fullest.device END, made.device, e.device),
        coalesce(fullest.data, e.data),
        coalesce(made.id <> e.id, false)
    FROM shown_events e
    LEFT JOIN LATERAL (
        SELECT * FROM commit_reports(e) r ORDER BY length(r.data ->> 'sha') DESC, r.data ? 'subject' DESC, r.at, r.id LIMIT 1
    ) fullest ON true
    -- The call before a commit made it. A fork that has none of its own only copied the commit from its parent.
    LEFT JOIN LATERAL (
        SELECT r.id, c.project, c.device, coalesce(
            (SELECT parent FROM sessions WHERE c.at IS NULL AND user_id = r.user_id AND id = r.session), r.session
        ) AS session
        FROM commit_reports(e) r
        LEFT JOIN LATERAL (
            SELECT at, project, device FROM calls
            WHERE user_id = r.user_id AND session = r.session AND at <= r.at ORDER BY at DESC, request_id LIMIT 1
        ) c ON true
        ORDER BY r.session IS NULL, r.at, c.at DESC NULLS LAST, r.id LIMIT 1
    ) made ON true
$$;

-- One session's events. Only those around its span can be its own.
CREATE FUNCTION session_activity(owner integer, session_id text, quiet interval) RETURNS TABLE (
    user_id integer, report_id text, id text, type text, at timestamptz, cut timestamptz, received_at timestamptz,
    session text, project text, branch text, device text, data jsonb, is_repeat boolean
) LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT a.*
    FROM sessions s,
    LATERAL (SELECT min(at) AS first_at, max(at) AS last_at FROM events WHERE user_id = s.user_id AND session = s.id) named,
    LATERAL (
        SELECT * FROM activity(quiet) a
        WHERE a.user_id = s.user_id AND NOT a.is_repeat
            AND a.at BETWEEN least(s.first_at - interval '1 s', named.first_at) AND greatest(s.last_at + quiet, named.last_at)
        OFFSET 0
    ) a
    WHERE s.user_id = owner AND s.id = session_id AND a.session = s.id
$$;
