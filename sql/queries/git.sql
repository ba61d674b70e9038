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
