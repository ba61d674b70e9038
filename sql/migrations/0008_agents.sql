-- The prices of the models that Codex CLI and Gemini CLI use, in US dollars a million tokens.
-- Where cache writes have no price of their own, they cost what input does. A long prompt doubles the price of input
-- and cache, and adds a half to that of output. gpt-6.3-astra has no listed price for fast mode.
WITH listed (model, since, input, output, cache_write, cache_read, fast, long_prompt) AS (VALUES
    ('gpt-6.3-astra', '2000-01-01', 8, 40, 10, 0.4, 1, 272000),
    ('gpt-6.2-astra', '2000-01-01', 8, 40, 10, 0.4, 2, 272000),
    ('gpt-6.2-sol', '2000-01-01', 2, 10, 2.5, 0.1, 2, 272000),
    ('gpt-6.1-sol', '2000-01-01', 2, 10, 2.5, 0.1, 2, 272000),
    ('gpt-6.1-terra', '2000-01-01', 1, 5, 1.25, 0.05, 2, 272000),
    ('gpt-6-astra', '2000-01-01', 10, 50, 12.5, 1, 2, 272000),
    ('gpt-6-sol', '2000-01-01', 2, 10, 2.5, 0.2, 2, 272000),
    ('gpt-6-luna', '2000-01-01', 0.1, 0.5, 0.125, 0.01, 2, 272000),
    ('gpt-5.6-sol', '2000-01-01', 5, 30, 6.25, 0.5, 2, 272000),
    ('gpt-5.6-sol', '2026-08-21', 4, 20, 5, 0.4, 2, 272000),
    ('gpt-5.6-terra', '2000-01-01', 2.5, 15, 3.125, 0.25, 2, 272000),
    ('gpt-5.6-terra', '2026-07-30', 2, 12, 2.5, 0.2, 2, 272000),
    ('gpt-5.6-luna', '2000-01-01', 1, 6, 1.25, 0.1, 2, 272000),
    ('gpt-5.6-luna', '2026-07-30', 0.2, 1.2, 0.25, 0.02, 2, 272000),
    ('gpt-5.5', '2000-01-01', 5, 30, 5, 0.5, 2.5, 272000),
    ('gpt-5.4', '2000-01-01', 2.5, 15, 2.5, 0.25, 2, 272000),
    ('gpt-5.4-mini', '2000-01-01', 0.75, 4.5, 0.75, 0.075, 2, NULL),
    ('gpt-5.3-codex', '2000-01-01', 1.75, 14, 1.75, 0.175, 2, NULL),
    ('gpt-5.2-codex', '2000-01-01', 1.75, 14, 1.75, 0.175, 2, NULL),
    ('gpt-5.2', '2000-01-01', 1.75, 14, 1.75, 0.175, 2, NULL),
    ('gpt-5.1-codex-max', '2000-01-01', 1.25, 10, 1.25, 0.125, 2, NULL),
    ('gpt-5.1-codex', '2000-01-01', 1.25, 10, 1.25, 0.125, 2, NULL),
    ('gpt-5.1', '2000-01-01', 1.25, 10, 1.25, 0.125, 2, NULL),
    ('gpt-5-codex', '2000-01-01', 1.25, 10, 1.25, 0.125, 2, NULL),
    ('gpt-5', '2000-01-01', 1.25, 10, 1.25, 0.125, 2, NULL),
    ('gpt-5.1-codex-mini', '2000-01-01', 0.25, 2, 0.25, 0.025, 2, NULL),
    ('gemini-3.8-flash', '2000-01-01', 0.75, 3.75, 0.75, 0.075, 1, NULL),
    ('gemini-3.8-flash', '2027-01-01', 1.5, 7.5, 1.5, 0.15, 1, NULL),
    ('gemini-3.7-flash', '2000-01-01', 0.75, 3.75, 0.75, 0.075, 1, NULL),
    ('gemini-3.7-flash', '2027-01-01', 1.5, 7.5, 1.5, 0.15, 1, NULL),
    ('gemini-3.6-flash', '2000-01-01', 0.75, 3.75, 0.75, 0.075, 1, NULL),
    ('gemini-3.6-flash', '2027-01-01', 1.5, 7.5, 1.5, 0.15, 1, NULL),
    ('gemini-3.5-flash', '2000-01-01', 1.5, 9, 1.5, 0.15, 1, NULL),
    ('gemini-3.5-flash-lite', '2000-01-01', 0.3, 2.5, 0.3, 0.03, 1, NULL),
    ('gemini-3.1-pro-preview', '2000-01-01', 2, 12, 2, 0.2, 1, 200000),
    ('gemini-3.1-flash-lite', '2000-01-01', 0.25, 1.5, 0.25, 0.025, 1, NULL),
    ('gemini-3-pro-preview', '2000-01-01', 2, 12, 2, 0.2, 1, 200000),
    ('gemini-3-flash-preview', '2000-01-01', 0.5, 3, 0.5, 0.05, 1, NULL),
    ('gemini-2.5-pro', '2000-01-01', 1.25, 10, 1.25, 0.125, 1, 200000),
    ('gemini-2.5-flash', '2000-01-01', 0.3, 2.5, 0.3, 0.03, 1, NULL),
    ('gemini-2.5-flash-lite', '2000-01-01', 0.1, 0.4, 0.1, 0.01, 1, NULL)
), added AS (
    INSERT INTO prices (
        model, valid_from, input, output, cache_write_5m, cache_write_1h, cache_read, fast_multiplier, us_multiplier,
        regional_multiplier, gov_multiplier, long_prompt_tokens, long_input_multiplier, long_output_multiplier
    )
    SELECT model, since::timestamp AT TIME ZONE 'UTC', input, output, cache_write, cache_write, cache_read, fast, 1, 1, 1,
        long_prompt, CASE WHEN long_prompt IS NULL THEN 1 ELSE 2 END, CASE WHEN long_prompt IS NULL THEN 1 ELSE 1.5 END
    FROM listed
    -- What an admin has priced stays as it is.
    WHERE model NOT IN (SELECT model FROM prices UNION SELECT alias FROM aliases)
    RETURNING model
)
UPDATE users SET prices_changed_at = clock_timestamp(), models_to_reprice = ARRAY(
    SELECT unnest(models_to_reprice) UNION SELECT model FROM added
);
