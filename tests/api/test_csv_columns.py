"""A script may read a CSV file by position, so new columns go after those of 1.0.0."""

import pytest

RELEASED = {
    "/api/v1/budgets": "id,project,user,period,tz,amount_usd,spent_usd,forecast_usd,set_by_admin",
    "/api/v1/aliases": "alias,model",
    "/api/v1/prices": (
        "model,valid_from,input,output,cache_write_5m,cache_write_1h,cache_read,fast_multiplier,us_multiplier,"
        "regional_multiplier,gov_multiplier,long_prompt_tokens,long_input_multiplier,long_output_multiplier"
    ),
    "/api/v1/entries": (
        "id,user,kind,day,session,project,project_hint,models,source,tool,verification,precision,total_tokens,"
        "cost_usd,superseded"
    ),
    "/api/v1/skills": (
        "skill,uses,measured_uses,cost_usd,cost_per_use_usd,total_tokens,mean_tokens,unpriced_tokens,top_model"
    ),
    "/api/v1/sessions": (
        "id,user,state,started_at,last_at,ended_at,end_reason,project,branch,device,parent,models,tags,"
        "subagent_count,tool_use_count,calls,input_tokens,output_tokens,cache_write_tokens,cache_read_tokens,"
        "total_tokens,unpriced_tokens,cost_usd,transcript,summary"
    ),
    "/api/v1/commits": (
        "type,sha,at,user,project,branch,device,session,subject,files_changed,insertions,deletions,calls,"
        "total_tokens,unpriced_tokens,cost_usd"
    ),
    "/api/v1/team": "rank,user,cost_usd,total_tokens,unpriced_tokens,calls,days,top_model",
    "/api/v1/users": "username,admin,hidden,tz,created_at,last_seen_at",
    "/api/v1/tokens": "id,name,scopes,device,created_at,expires_at,last_used_at,revoked_at",
    "/api/v1/calls": (
        "request_id,user,at,kind,status,model,project,branch,session,skill,agent,device,purpose,duration_ms,"
        "input_tokens,output_tokens,cache_write_tokens,cache_read_tokens,total_tokens,web_searches,"
        "unpriced_tokens,cost_usd,cost_is_stated"
    ),
}


@pytest.mark.parametrize("path", RELEASED)
def test_released_columns_keep_their_places(admin, path):
    then = RELEASED[path].split(",")
    now = admin.get(path, query_string={"format": "csv"}).text.splitlines()[0].split(",")
    assert now[: len(then)] == then
