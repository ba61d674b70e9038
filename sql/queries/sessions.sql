-- name: list_sessions
-- Sessions that overlap a span, the newest or the costliest first. What the archive holds is told only to its owner.
WITH page AS (
    SELECT s.*, CASE WHEN :sort::text = 'cost' THEN (
        SELECT coalesce(sum(cost_usd), 0) FROM day_rollups WHERE grain = 0 AND user_id = s.user_id AND session = s.id
    ) END AS weight
    FROM session_rows(:quiet) s, (SELECT :filters::jsonb AS f) filters
    WHERE (:user_id::integer IS NULL OR s.user_id = :user_id)
        AND (:ids::text[] IS NULL OR s.id = ANY (:ids))
        AND s.last_at >= :since AND s.started_at < :until
        AND (f ->> 'state' IS NULL OR s.state = f ->> 'state')
        AND (f -> 'lifecycle' IS NULL OR f -> 'lifecycle' ? s.lifecycle)
        AND (f ->> 'workspace' IS NULL OR coalesce(s.project, '') = f ->> 'workspace')
        AND (f ->> 'device' IS NULL OR coalesce(s.device, '') = f ->> 'device')
        AND (f ->> 'device_id' IS NULL OR coalesce(s.device_id, '') = f ->> 'device_id')
        AND (f ->> 'after' IS NULL OR s.started_at > (f ->> 'after')::timestamptz)
        AND (f ->> 'before' IS NULL OR s.started_at < (f ->> 'before')::timestamptz)
        AND (f ->> 'ended_after' IS NULL OR s.ended_at > (f ->> 'ended_after')::timestamptz)
        AND (f ->> 'ended_before' IS NULL OR s.ended_at < (f ->> 'ended_before')::timestamptz)
        AND (f -> 'cursor' IS NULL OR (s.started_at, s.id, s.user_id)
            < ((f -> 'cursor' ->> 0)::timestamptz, f -> 'cursor' ->> 1, (f -> 'cursor' ->> 2)::integer))
        AND (f ->> 'tag' IS NULL
            OR EXISTS (SELECT FROM session_tags WHERE user_id = s.user_id AND session = s.id AND tag = f ->> 'tag'))
        -- A session may move on to another project or branch than it began in.
        AND (f ->> 'project' IS NULL OR coalesce(s.project, '') = f ->> 'project'
            OR EXISTS (
                SELECT FROM day_rollups WHERE grain = 0 AND user_id = s.user_id AND session = s.id AND project = f ->> 'project'
            ))
        AND (f ->> 'branch' IS NULL OR coalesce(s.branch, '') = f ->> 'branch'
            OR EXISTS (
                SELECT FROM day_rollups WHERE grain = 0 AND user_id = s.user_id AND session = s.id AND branch = f ->> 'branch'
            ))
        AND (f ->> 'app' IS NULL
            OR EXISTS (
                SELECT FROM day_rollups WHERE grain = 0 AND user_id = s.user_id AND session = s.id AND app = f ->> 'app'
            ))
        AND (f ->> 'model' IS NULL
            OR EXISTS (
                SELECT FROM day_rollups WHERE grain = 0 AND user_id = s.user_id AND session = s.id AND f -> 'model' ? model
            ))
    ORDER BY weight DESC, s.started_at DESC, s.id DESC, s.user_id DESC LIMIT :limit::bigint OFFSET :offset
)
SELECT s.*, username AS user, spend.*, work.*, lines.*,
    ARRAY(
        SELECT model FROM day_rollups WHERE grain = 0 AND user_id = s.user_id AND session = s.id AND model <> ''
        GROUP BY model ORDER BY sum(cost_usd) DESC, model
    ) AS models,
    ARRAY(SELECT tag FROM session_tags WHERE user_id = s.user_id AND session = s.id ORDER BY tag) AS tags,
    (SELECT name FROM session_names WHERE user_id = s.user_id AND session = s.id) AS name,
    coalesce((
        SELECT data FROM events WHERE user_id = s.user_id AND session = s.id AND type = 'session.start' ORDER BY at, id LIMIT 1
    ), '{}') AS first_start,
    (extract(epoch FROM coalesce(s.ended_at, s.last_at) - s.started_at) * 1000)::bigint AS span_ms,
    (
        SELECT nullif((data ->> 'duration_ms')::bigint, 0) FROM events
        WHERE user_id = s.user_id AND session = s.id AND type = 'session.end' AND at = s.ended_at ORDER BY id LIMIT 1
    ) AS stated_ms,
    u.total_messages, u.user_messages, u.assistant_messages, u.thinking_blocks,
    t.state AS transcript, t.error AS transcript_error, t.initial_prompt, t.summary
FROM page s
JOIN users ON users.id = s.user_id
LEFT JOIN uploads u ON u.user_id = s.user_id AND u.session = s.id AND u.agent_id = ''
LEFT JOIN transcripts t ON t.user_id = s.user_id AND t.session = s.id AND t.agent_id = '' AND t.user_id = :asker,
LATERAL (
    SELECT coalesce(sum(calls), 0) AS calls, coalesce(sum(input_tokens), 0)::bigint AS input_tokens,
        coalesce(sum(output_tokens), 0)::bigint AS output_tokens,
        coalesce(sum(cache_write_tokens), 0)::bigint AS cache_write_tokens,
        coalesce(sum(cache_read_tokens), 0)::bigint AS cache_read_tokens,
        coalesce(sum(total_tokens), 0)::bigint AS total_tokens, coalesce(sum(unpriced_tokens), 0)::bigint AS unpriced_tokens,
        trim_scale(coalesce(sum(cost_usd), 0)) AS cost_usd, nullif(max(app), '') AS app
    FROM day_rollups WHERE grain = 0 AND user_id = s.user_id AND session = s.id
) spend,
-- A run's lines are a running total, and a fork's begins at what its parent had when the fork was made.
LATERAL (
    SELECT sum(greatest(run.added - coalesce(inherited.added, 0), 0))::bigint AS lines_added,
        sum(greatest(run.removed - coalesce(inherited.removed, 0), 0))::bigint AS lines_removed
    FROM (
        SELECT start, max(lines_added) AS added, max(lines_removed) AS removed FROM cost_states
        WHERE user_id = s.user_id AND session = s.id AND lines_added IS NOT NULL GROUP BY start
    ) run, LATERAL (
        SELECT max(lines_added) AS added, max(lines_removed) AS removed FROM cost_states
        WHERE user_id = s.user_id AND start = run.start AND session <> s.id AND at < s.started_at
            AND lines_added <= run.added AND lines_removed <= run.removed
    ) inherited
) lines,
LATERAL (
    SELECT count(DISTINCT agent_id) FILTER (WHERE agent_id <> '') AS subagent_count,
        count(DISTINCT tool_use_id COLLATE "C") AS tool_use_count
    FROM calls LEFT JOIN LATERAL jsonb_object_keys(tools) AS tool_use_id ON true
    WHERE user_id = s.user_id AND session = s.id AND NOT superseded
) work
ORDER BY weight DESC, s.started_at DESC, s.id DESC, s.user_id DESC;

-- name: get_session_labels
SELECT project, device FROM sessions WHERE user_id = :user_id AND id = :session AND NOT opted_out;

-- name: get_session_spend_span
SELECT min(at) AS first, max(at) AS last FROM calls WHERE user_id = :user_id AND session = :session AND NOT superseded;

-- name: sum_session_spend
-- A session's usage in steps of time, the empty ones left out, with its cost so far.
SELECT date_bin(:step, at, :origin) AS start, sum(u.calls) AS calls, sum(u.total_tokens)::bigint AS total_tokens,
    sum(u.unpriced_tokens)::bigint AS unpriced_tokens, trim_scale(sum(u.cost_usd)) AS cost_usd,
    trim_scale(sum(sum(u.cost_usd)) OVER (ORDER BY min(at))) AS running_cost_usd
FROM calls c, usage_of(c) u
WHERE c.user_id = :user_id AND c.session = :session
GROUP BY 1 ORDER BY 1;

-- name: list_subagents
-- The costliest first. Calls that name a type of subagent but no id are summed by type.
SELECT nullif(c.agent_id, '') AS agent_id, max(nullif(c.agent, '')) AS agent,
    array_agg(DISTINCT c.model ORDER BY c.model) AS models, min(at) AS started_at, max(at) AS last_at,
    sum(u.calls) AS calls, sum(u.total_tokens)::bigint AS total_tokens,
    sum(u.unpriced_tokens)::bigint AS unpriced_tokens, trim_scale(sum(u.cost_usd)) AS cost_usd
FROM calls c, usage_of(c) u
WHERE c.user_id = :user_id AND c.session = :session AND (c.agent_id <> '' OR c.agent <> '')
GROUP BY nullif(c.agent_id, ''), CASE WHEN coalesce(c.agent_id, '') = '' THEN c.agent END
ORDER BY cost_usd DESC, 1, 2;

-- name: count_tool_uses
SELECT name AS tool, count(DISTINCT id) AS uses
FROM calls, jsonb_each_text(tools) AS tool (id, name)
WHERE user_id = :user_id AND session = :session AND NOT superseded
GROUP BY name ORDER BY uses DESC, name;

-- name: list_session_tags
SELECT tag FROM session_tags WHERE user_id = :user_id AND session = :session;

-- name: set_session_tags
WITH removed AS (
    DELETE FROM session_tags WHERE user_id = :user_id AND session = :session AND tag <> ALL (:tags::text[])
)
INSERT INTO session_tags SELECT :user_id, :session, unnest(:tags::text[]) ON CONFLICT DO NOTHING;

-- name: sum_places
-- Sessions and git activity by project or by device, the most recently active first.
WITH things AS (
    SELECT s.project, s.device_id, s.device_name, s.device_type, 'session' AS type, s.started_at AS at, s.last_at, s.branch,
        s.state, s.ended_at - s.started_at AS duration, u.total_messages, r.*
    FROM session_rows(:quiet) s
    LEFT JOIN uploads u ON u.user_id = s.user_id AND u.session = s.id AND u.agent_id = '',
    LATERAL (
        SELECT sum(cost_usd) AS cost_usd, sum(input_tokens) AS input_tokens, sum(output_tokens) AS output_tokens
        FROM day_rollups WHERE grain = 0 AND user_id = s.user_id AND session = s.id
    ) r
    WHERE :user_id::integer IS NULL OR s.user_id = :user_id
    UNION ALL
    SELECT a.project, coalesce(d.id, a.device), coalesce(d.name, a.device), d.type, a.type, a.at, a.at, a.branch,
        NULL, NULL, NULL, NULL, NULL, NULL
    FROM activity(:quiet) a LEFT JOIN device_ids d ON d.user_id = a.user_id AND d.device = a.device
    WHERE (:user_id::integer IS NULL OR a.user_id = :user_id) AND NOT starts_with(a.type, 'session.') AND NOT a.is_repeat
)
SELECT coalesce(CASE WHEN :by::text = 'project' THEN project ELSE device_id END, '') AS id,
    max(device_name) AS device_name, max(device_type) AS device_type,
    min(at) AS first_seen_at, max(last_at) AS last_seen_at,
    count(*) FILTER (WHERE state IS NOT NULL) AS sessions, count(*) FILTER (WHERE state = 'active') AS active_sessions,
    min(at) FILTER (WHERE state IS NOT NULL) AS first_session_at, max(at) FILTER (WHERE state IS NOT NULL) AS last_session_at,
    (array_agg(branch ORDER BY at, branch) FILTER (WHERE state IS NOT NULL AND branch IS NOT NULL))[1] AS first_branch,
    count(DISTINCT coalesce(project, '')) AS projects, count(DISTINCT coalesce(device_id, '')) AS devices,
    trim_scale(coalesce(sum(cost_usd), 0)) AS cost_usd,
    coalesce(sum(input_tokens), 0) AS input_tokens, coalesce(sum(output_tokens), 0) AS output_tokens,
    coalesce(sum(total_messages), 0) AS messages,
    round(coalesce(extract(epoch FROM sum(duration)), 0) * 1000) AS duration_ms,
    count(*) FILTER (WHERE type = 'git.commit') AS commits, count(*) FILTER (WHERE type = 'git.push') AS pushes,
    max(at) FILTER (WHERE type = 'git.commit') AS last_commit_at,
    coalesce(array_agg(DISTINCT branch) FILTER (WHERE state IS NULL AND branch IS NOT NULL), '{}') AS branches
FROM things
WHERE (:project::text IS NULL OR coalesce(project, '') = :project)
    AND (:device_id::text IS NULL OR coalesce(device_id, '') = :device_id)
GROUP BY 1 ORDER BY last_seen_at DESC, 1 DESC;

-- name: list_session_titles
-- What names each session, in the order asked. One that is not known has only NULLs.
SELECT n.name, nullif(s.project, '') AS project, nullif(s.branch, '') AS branch, s.first_at AS started_at
FROM unnest(:users::text[], :sessions::text[]) WITH ORDINALITY AS wanted (username, id, position)
LEFT JOIN users ON lower(users.username) = lower(wanted.username)
LEFT JOIN LATERAL (SELECT * FROM sessions WHERE user_id = users.id AND id = wanted.id OFFSET 0) s ON true
LEFT JOIN session_names n ON n.user_id = users.id AND n.session = wanted.id
ORDER BY position;

-- name: set_session_name
WITH removed AS (DELETE FROM session_names WHERE user_id = :user_id AND session = :session AND :name::text = '')
INSERT INTO session_names SELECT :user_id, :session, :name WHERE :name <> ''
ON CONFLICT (user_id, session) DO UPDATE SET name = excluded.name;
