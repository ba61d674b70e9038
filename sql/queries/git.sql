-- name: list_git_activity
-- Git events, newest first, each commit once.
WITH page AS (
    SELECT a.*
    FROM activity(:quiet) a, (SELECT :filters::jsonb AS f) filters
    WHERE (:user_id::integer IS NULL OR a.user_id = :user_id) AND a.at >= :since AND a.at < :until
        AND a.type = ANY (:types::text[]) AND NOT a.is_repeat
        AND (f ->> 'project' IS NULL OR coalesce(a.project, '') = f ->> 'project')
        AND (f ->> 'branch' IS NULL OR coalesce(a.branch, '') = f ->> 'branch')
        AND (f ->> 'device' IS NULL OR coalesce(a.device, '') = f ->> 'device')
        AND (f ->> 'device_id' IS NULL OR f ->> 'device_id'
            = coalesce((SELECT id FROM device_ids WHERE user_id = a.user_id AND device = a.device), a.device, ''))
        AND (f ->> 'session' IS NULL OR coalesce(a.session, '') = f ->> 'session')
    ORDER BY a.at DESC, a.id, a.user_id LIMIT :limit::bigint OFFSET :offset
)
SELECT a.*, username AS user, coalesce(d.id, a.device) AS device_id, coalesce(d.name, a.device) AS device_name
FROM page a JOIN users ON users.id = a.user_id
LEFT JOIN device_ids d ON d.user_id = a.user_id AND d.device = a.device
ORDER BY a.at DESC, a.id, a.user_id;

-- name: split_sessions
-- Each session's usage, cut at its commits. The part after the last commit has no id.
WITH wanted AS (
    SELECT DISTINCT * FROM unnest(:users::integer[], :sessions::text[]) AS wanted (user_id, session)
), cuts AS (
    SELECT w.user_id, w.session, a.id, a.at, a.cut
    FROM wanted w, session_activity(w.user_id, w.session, :quiet) a WHERE a.type = 'git.commit'
    UNION ALL
    SELECT user_id, session, NULL, NULL, 'infinity' FROM wanted
), parts AS (
    SELECT *, lag(cut, 1, '-infinity') OVER (PARTITION BY user_id, session ORDER BY cut, at, id) AS previous FROM cuts
)
SELECT p.user_id, p.session, p.id, spend.*
FROM parts p, LATERAL (
    SELECT coalesce(sum(u.calls), 0) AS calls, coalesce(sum(u.total_tokens), 0)::bigint AS total_tokens,
        coalesce(sum(u.unpriced_tokens), 0)::bigint AS unpriced_tokens, trim_scale(coalesce(sum(u.cost_usd), 0)) AS cost_usd
    FROM calls c, usage_of(c) u
    WHERE c.user_id = p.user_id AND c.session = p.session AND c.at > p.previous AND c.at <= p.cut
) spend
ORDER BY p.user_id, p.session, p.cut, p.at, p.id;

-- name: count_commits_by_branch
SELECT project, branch, count(*) AS commit_count, max(at) AS last_commit_at
FROM activity(:quiet)
WHERE (:user_id::integer IS NULL OR user_id = :user_id) AND at >= :since AND at < :until
    AND type = 'git.commit' AND NOT is_repeat
    AND (:filters::jsonb ->> 'project' IS NULL OR coalesce(project, '') = :filters::jsonb ->> 'project')
    AND (:filters::jsonb ->> 'branch' IS NULL OR coalesce(branch, '') = :filters::jsonb ->> 'branch')
GROUP BY project, branch ORDER BY project, branch;

-- name: list_pull_requests
-- Newest first. A call counts for the next pull request that its session linked, and after the last, for that one.
WITH links AS (
    SELECT user_id, session, data ->> 'repository' AS repository, (data ->> 'number')::bigint AS number,
        min(at) AS at, min(project) AS project, min(branch) AS branch
    FROM shown_events
    WHERE type = 'git.pull_request' AND session IS NOT NULL AND (:user_id::integer IS NULL OR user_id = :user_id)
    GROUP BY 1, 2, 3, 4
), parts AS (
    -- A transcript's link has no folder, so the session's stands in.
    SELECT l.user_id, l.session, repository, number, l.at, coalesce(l.project, s.project) AS project,
        coalesce(l.branch, (
            SELECT branch FROM calls WHERE user_id = l.user_id AND session = l.session AND at <= l.at ORDER BY at DESC LIMIT 1
        )) AS branch,
        lag(l.at, 1, '-infinity') OVER in_session AS begins,
        CASE WHEN lead(l.at) OVER in_session IS NULL THEN 'infinity' ELSE l.at END AS ends
    FROM links l JOIN sessions s ON s.user_id = l.user_id AND s.id = l.session
    WINDOW in_session AS (PARTITION BY l.user_id, l.session ORDER BY l.at, number)
), page AS (
    SELECT repository, number FROM parts, (SELECT :filters::jsonb AS f) filters
    WHERE (f ->> 'project' IS NULL OR coalesce(project, '') = f ->> 'project')
        AND (f ->> 'branch' IS NULL OR coalesce(branch, '') = f ->> 'branch')
        AND (f ->> 'session' IS NULL OR session = f ->> 'session')
    GROUP BY repository, number HAVING min(at) >= :since AND min(at) < :until
    ORDER BY min(at) DESC, repository, number LIMIT :limit::bigint OFFSET :offset
)
SELECT p.repository, p.number, min(p.at) AS at, nullif(min(project), '') AS project, nullif(min(branch), '') AS branch,
    count(*) AS session_count, coalesce(sum(calls), 0)::bigint AS calls, coalesce(sum(total_tokens), 0)::bigint AS total_tokens,
    coalesce(sum(unpriced_tokens), 0)::bigint AS unpriced_tokens, trim_scale(coalesce(sum(cost_usd), 0)) AS cost_usd
FROM page JOIN parts p ON p.number = page.number AND p.repository IS NOT DISTINCT FROM page.repository, LATERAL (
    SELECT sum(u.calls) AS calls, sum(u.total_tokens) AS total_tokens, sum(u.unpriced_tokens) AS unpriced_tokens,
        sum(u.cost_usd) AS cost_usd
    FROM calls c, usage_of(c) u WHERE c.user_id = p.user_id AND c.session = p.session AND c.at > begins AND c.at <= ends
) spend
GROUP BY p.repository, p.number ORDER BY min(p.at) DESC, p.repository, p.number;
