-- The audits as they are shown. The client's figure still holds calls that their owner has deleted since.
CREATE VIEW audit_findings AS
SELECT user_id, session, first_at, last_at, cost_usd, client_cost_usd, client_version, model,
    reason IS NOT NULL AS differs,
    CASE WHEN reason IN ('price', 'modifier') AND model IN (SELECT model FROM own_prices UNION SELECT alias FROM aliases)
        THEN 'own_price' ELSE reason
    END AS reason
FROM audits
WHERE NOT EXISTS (SELECT FROM deleted_calls d WHERE d.user_id = audits.user_id AND d.session = audits.session);
