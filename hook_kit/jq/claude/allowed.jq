# The allow-list: every field of a transcript that may leave this machine is named here.
# Written by hookmeter/sources/claude/as_jq.py from allowed.py beside it: change that, not this.
#
# A value of the wrong type becomes null, so that nothing rides along under an allowed key; batch.awk leaves nulls out.
# A sum fails on a value of another type, and is much the quickest way for jq to check many.

def flag: if type == "boolean" then . else null end;
def list(item): if type == "array" and . != [] then [.[] | item] | if . == [] then null else . end else null end;
def table(item): if type == "object" then with_entries(.value |= item | select(.value)) else null end;
def only($kind; $keys): reduce $keys[] as $key (.; if .[$key] | type == $kind then . else .[$key] = null end);

def cache_creation:
  if . and [(0 + .ephemeral_5m_input_tokens + .ephemeral_1h_input_tokens)?][0] then {
    ephemeral_5m_input_tokens, ephemeral_1h_input_tokens
  } elif type == "object" then only("number"; ["ephemeral_5m_input_tokens", "ephemeral_1h_input_tokens"]) | cache_creation
  else null end;

def server_tool_use:
  if . and [(0 + .web_search_requests)?][0] then {
    web_search_requests
  } elif type == "object" then only("number"; ["web_search_requests"]) | server_tool_use
  else null end;

def iteration:
  if . and [(0 + .input_tokens + .output_tokens + .cache_read_input_tokens + .cache_creation_input_tokens and "" + .type + .model)?][0] then {
    input_tokens, output_tokens, cache_read_input_tokens, cache_creation_input_tokens,
    type, model,
    cache_creation: (if .cache_creation == null then null else .cache_creation | cache_creation end)
  } elif type == "object" then only("number"; ["input_tokens", "output_tokens", "cache_read_input_tokens", "cache_creation_input_tokens"]) | only("string"; ["type", "model"]) | iteration
  else null end;

def usage:
  if . and [(0 + .input_tokens + .output_tokens + .cache_read_input_tokens + .cache_creation_input_tokens and "" + .service_tier + .speed + .inference_geo)?][0] then {
    input_tokens, output_tokens, cache_read_input_tokens, cache_creation_input_tokens,
    service_tier, speed, inference_geo,
    cache_creation: (if .cache_creation == null then null else .cache_creation | cache_creation end),
    server_tool_use: (if .server_tool_use == null then null else .server_tool_use | server_tool_use end),
    iterations: (if .iterations == null then null else .iterations | list(iteration) end)
  } elif type == "object" then only("number"; ["input_tokens", "output_tokens", "cache_read_input_tokens", "cache_creation_input_tokens"]) | only("string"; ["service_tier", "speed", "inference_geo"]) | usage
  else null end;

def block:
  if . and [("" + .type + .id + .name)?][0] then {
    type, id, name
  } elif type == "object" then only("string"; ["type", "id", "name"]) | block
  else null end;

def message:
  if . and [("" + .id + .model)?][0] then {
    id, model,
    usage: (if .usage == null then null else .usage | usage end),
    content: (if .content == null then null else .content | list(select(type == "object" and .type == "tool_use") | block) end)
  } elif type == "object" then only("string"; ["id", "model"]) | message
  else null end;

def quota_limits:
  if . and [(0 + .resetsAt and "" + .status + .rateLimitType + .overageStatus)?][0] then {
    resetsAt,
    status, rateLimitType, overageStatus,
    isUsingOverage: (if .isUsingOverage == null then null else .isUsingOverage | flag end)
  } elif type == "object" then only("number"; ["resetsAt"]) | only("string"; ["status", "rateLimitType", "overageStatus"]) | quota_limits
  else null end;

def assistant_line:
  if . and [("" + .type + .timestamp + .sessionId + .gitBranch + .version + .requestSessionId + .agentId + .attributionAgent + .attributionSkill + .requestId + .requestedModel + .attributionMcpServer)?][0] then {
    type, timestamp, sessionId, gitBranch, version, requestSessionId, agentId, attributionAgent, attributionSkill, requestId, requestedModel, attributionMcpServer,
    edition: 2,
    isSidechain: (if .isSidechain == null then null else .isSidechain | flag end),
    message: (if .message == null then null else .message | message end),
    apiError: (if .apiError == null then null else .apiError | if type == "string" and test("^[a-z][A-Za-z0-9_-]{0,39}$") then . else null end end),
    quotaLimits: (if .quotaLimits == null then null else .quotaLimits | quota_limits end)
  } elif type == "object" then only("string"; ["type", "timestamp", "sessionId", "gitBranch", "version", "requestSessionId", "agentId", "attributionAgent", "attributionSkill", "requestId", "requestedModel", "attributionMcpServer"]) | assistant_line
  else null end;

def nested:
  if . and [("" + .type + .timestamp + .requestId)?][0] then {
    type, timestamp, requestId,
    message: (if .message == null then null else .message | message end)
  } elif type == "object" then only("string"; ["type", "timestamp", "requestId"]) | nested
  else null end;

def progress:
  if . and [("" + .agentId)?][0] then {
    agentId,
    message: (if .message == null then null else .message | nested end)
  } elif type == "object" then only("string"; ["agentId"]) | progress
  else null end;

def progress_line:
  if . and [("" + .type + .timestamp + .sessionId + .gitBranch + .version + .requestSessionId + .agentId + .attributionAgent + .attributionSkill)?][0] then {
    type, timestamp, sessionId, gitBranch, version, requestSessionId, agentId, attributionAgent, attributionSkill,
    edition: 2,
    isSidechain: (if .isSidechain == null then null else .isSidechain | flag end),
    data: (if .data == null then null else .data | progress end)
  } elif type == "object" then only("string"; ["type", "timestamp", "sessionId", "gitBranch", "version", "requestSessionId", "agentId", "attributionAgent", "attributionSkill"]) | progress_line
  else null end;

def sent:
  if . and [("" + .model)?][0] then {
    model
  } elif type == "object" then only("string"; ["model"]) | sent
  else null end;

def came:
  if . and [("" + .requestId)?][0] then {
    requestId,
    usage: (if .usage == null then null else .usage | usage end)
  } elif type == "object" then only("string"; ["requestId"]) | came
  else null end;

def attachment:
  if . and [("" + .type + .source)?][0] then {
    type, source,
    sent: (if .sent == null then null else .sent | sent end),
    came: (if .came == null then null else .came | came end)
  } elif type == "object" then only("string"; ["type", "source"]) | attachment
  else null end;

def attachment_line:
  if . and [("" + .type + .timestamp + .sessionId + .gitBranch + .version + .requestSessionId + .agentId + .attributionAgent + .attributionSkill)?][0] then {
    type, timestamp, sessionId, gitBranch, version, requestSessionId, agentId, attributionAgent, attributionSkill,
    edition: 2,
    isSidechain: (if .isSidechain == null then null else .isSidechain | flag end),
    attachment: (if .attachment == null then null else .attachment | attachment end)
  } elif type == "object" then only("string"; ["type", "timestamp", "sessionId", "gitBranch", "version", "requestSessionId", "agentId", "attributionAgent", "attributionSkill"]) | attachment_line
  else null end;

def commit:
  if . and [("" + .sha + .kind + .branch)?][0] then {
    sha, kind, branch
  } elif type == "object" then only("string"; ["sha", "kind", "branch"]) | commit
  else null end;

def git_operation:
  if . and [(type == "object")?][0] then {
    commit: (if .commit == null then null else .commit | commit end)
  } elif type == "object" then git_operation
  else null end;

def tool_use_result:
  if . and [(type == "object")?][0] then {
    gitOperation: (if .gitOperation == null then null else .gitOperation | git_operation end)
  } elif type == "object" then tool_use_result
  else null end;

def user_line:
  if . and [("" + .type + .timestamp + .sessionId + .gitBranch + .version + .requestSessionId + .agentId + .attributionAgent + .attributionSkill)?][0] then {
    type, timestamp, sessionId, gitBranch, version, requestSessionId, agentId, attributionAgent, attributionSkill,
    edition: 2,
    isSidechain: (if .isSidechain == null then null else .isSidechain | flag end),
    toolUseResult: (if .toolUseResult == null then null else .toolUseResult | tool_use_result end)
  } elif type == "object" then only("string"; ["type", "timestamp", "sessionId", "gitBranch", "version", "requestSessionId", "agentId", "attributionAgent", "attributionSkill"]) | user_line
  else null end;

def compact_metadata:
  if . and [(0 + .preTokens + .postTokens and "" + .trigger)?][0] then {
    preTokens, postTokens,
    trigger
  } elif type == "object" then only("number"; ["preTokens", "postTokens"]) | only("string"; ["trigger"]) | compact_metadata
  else null end;

def system_line:
  if . and [("" + .type + .timestamp + .sessionId + .gitBranch + .version + .requestSessionId + .agentId + .attributionAgent + .attributionSkill + .subtype + .uuid)?][0] then {
    type, timestamp, sessionId, gitBranch, version, requestSessionId, agentId, attributionAgent, attributionSkill, subtype, uuid,
    edition: 2,
    isSidechain: (if .isSidechain == null then null else .isSidechain | flag end),
    compactMetadata: (if .compactMetadata == null then null else .compactMetadata | compact_metadata end)
  } elif type == "object" then only("string"; ["type", "timestamp", "sessionId", "gitBranch", "version", "requestSessionId", "agentId", "attributionAgent", "attributionSkill", "subtype", "uuid"]) | system_line
  else null end;

def pull_request_line:
  if . and [(0 + .prNumber and "" + .type + .timestamp + .sessionId + .gitBranch + .version + .prRepository)?][0] then {
    prNumber,
    type, timestamp, sessionId, gitBranch, version, prRepository,
    edition: 2
  } elif type == "object" then only("number"; ["prNumber"]) | only("string"; ["type", "timestamp", "sessionId", "gitBranch", "version", "prRepository"]) | pull_request_line
  else null end;

def route_line:
  if . and [("" + .type + .timestamp + .sessionId + .gitBranch + .version)?][0] then {
    type, timestamp, sessionId, gitBranch, version,
    edition: 2,
    provider: (if .provider == null then null else .provider | if type == "string" and test("^[a-z][A-Za-z0-9_-]{0,39}$") then . else null end end),
    credential: (if .credential == null then null else .credential | if type == "string" and test("^[a-z][A-Za-z0-9_-]{0,39}$") then . else null end end)
  } elif type == "object" then only("string"; ["type", "timestamp", "sessionId", "gitBranch", "version"]) | route_line
  else null end;

def model_usage:
  if . and [(0 + .inputTokens + .outputTokens + .cacheReadInputTokens + .cacheCreationInputTokens + .cacheCreationEphemeral5mInputTokens + .cacheCreationEphemeral1hInputTokens + .webSearchRequests + .costUSD)?][0] then {
    inputTokens, outputTokens, cacheReadInputTokens, cacheCreationInputTokens, cacheCreationEphemeral5mInputTokens, cacheCreationEphemeral1hInputTokens, webSearchRequests, costUSD
  } elif type == "object" then only("number"; ["inputTokens", "outputTokens", "cacheReadInputTokens", "cacheCreationInputTokens", "cacheCreationEphemeral5mInputTokens", "cacheCreationEphemeral1hInputTokens", "webSearchRequests", "costUSD"]) | model_usage
  else null end;

def cost_state_line:
  if . and [(0 + .startTime + .totalCostUSD + .totalLinesAdded + .totalLinesRemoved and "" + .type + .timestamp + .sessionId + .gitBranch + .version)?][0] then {
    startTime, totalCostUSD, totalLinesAdded, totalLinesRemoved,
    type, timestamp, sessionId, gitBranch, version,
    edition: 2,
    modelUsage: (if .modelUsage == null then null else .modelUsage | table(model_usage) end),
    hasUnknownModelCost: (if .hasUnknownModelCost == null then null else .hasUnknownModelCost | flag end)
  } elif type == "object" then only("number"; ["startTime", "totalCostUSD", "totalLinesAdded", "totalLinesRemoved"]) | only("string"; ["type", "timestamp", "sessionId", "gitBranch", "version"]) | cost_state_line
  else null end;
