# The allow-list: every field of a transcript that may leave this machine is named here.
# A value of the wrong type yields nothing, so no object or array can ride along under an allowed key.

def filled: select(. != null and . != {} and . != []);

def counters:
  {input_tokens: (.input_tokens | numbers)},
  {output_tokens: (.output_tokens | numbers)},
  {cache_read_input_tokens: (.cache_read_input_tokens | numbers)},
  {cache_creation_input_tokens: (.cache_creation_input_tokens | numbers)},
  {cache_creation: (.cache_creation | objects | [
    {ephemeral_5m_input_tokens: (.ephemeral_5m_input_tokens | numbers)},
    {ephemeral_1h_input_tokens: (.ephemeral_1h_input_tokens | numbers)}
  ] | add | values)};

def iteration: [objects | {type: (.type | strings)}, {model: (.model | strings)}, counters] | add // {};

def usage: [
  counters,
  {server_tool_use: {web_search_requests: (.server_tool_use | objects | .web_search_requests | numbers)}},
  {service_tier: (.service_tier | strings)},
  {speed: (.speed | strings)},
  {inference_geo: (.inference_geo | strings)},
  {iterations: (.iterations | arrays | map(iteration) | filled)}
] | add | values;

def tool_use:
  objects | select(.type == "tool_use")
  | {type, id: (.id | strings), name: (.name | strings)}
    // ([{type}, {id: (.id | strings)}, {name: (.name | strings)}] | add);

def message: [
  {id: (.id | strings)},
  {model: (.model | strings)},
  {usage: (.usage | usage)},
  {content: (.content | arrays | map(tool_use) | filled)}
] | add | values;

def with_usage: objects | select(.usage | type == "object");

def common:
  {type},
  {timestamp: (.timestamp | strings)},
  {sessionId: (.sessionId | strings)},
  {requestSessionId: (.requestSessionId | strings)},
  {isSidechain: (.isSidechain | booleans)},
  {agentId: (.agentId | strings)},
  {attributionAgent: (.attributionAgent | strings)},
  {attributionSkill: (.attributionSkill | strings)},
  {gitBranch: (.gitBranch | strings)},
  {version: (.version | strings)};

def assistant:
  (.message | with_usage) as $message
  | [common, {requestId: (.requestId | strings)}, {message: ($message | message)}] | add;

# What follows gives the same result as `assistant` in a third of the time, but only for a line with every usual field.

def usual_usage: select(.iterations == [] or .iterations == null) | {
  input_tokens: (.input_tokens | numbers),
  output_tokens: (.output_tokens | numbers),
  cache_read_input_tokens: (.cache_read_input_tokens | numbers),
  cache_creation_input_tokens: (.cache_creation_input_tokens | numbers),
  cache_creation: (.cache_creation | {
    ephemeral_5m_input_tokens: (.ephemeral_5m_input_tokens? | numbers),
    ephemeral_1h_input_tokens: (.ephemeral_1h_input_tokens? | numbers)
  }),
  server_tool_use: {web_search_requests: (.server_tool_use.web_search_requests? | numbers)},
  service_tier: (.service_tier | strings),
  speed: (.speed | strings),
  inference_geo: (.inference_geo | strings)
};

# The values behind `common` that stay the same for line after line.
def origin: [.sessionId, .requestSessionId, .isSidechain, .agentId, .attributionAgent, .attributionSkill, .gitBranch,
             .version];

def usual_assistant($common; $usage): $common + {
  timestamp: (.timestamp | strings),
  requestId: (.requestId | strings),
  message: (.message | [.content | arrays[] | tool_use] as $tools
    | {id: (.id | strings), model: (.model | strings), usage: $usage}
    | if $tools == [] then . else . + {content: $tools} end)
};

def progress:
  (.data | objects) as $data | ($data.message | objects) as $nested | ($nested.message | with_usage) as $message
  | [common, {data: ([
      {agentId: ($data.agentId | strings)},
      {message: ($nested | [
        {type: (.type | strings)},
        {timestamp: (.timestamp | strings)},
        {requestId: (.requestId | strings)},
        {message: ($message | message)}
      ] | add | values)}
    ] | add | values)}] | add;

def model_call($model):
  .attachment as $call | ($call.came | with_usage) as $came
  | [common, {attachment: ($call | [
      {type},
      {source: (.source | strings)},
      {sent: {model: ($model | strings)}},
      {came: ($came | [{requestId: (.requestId | strings)}, {usage: (.usage | usage)}] | add | values)}
    ] | add)}] | add;

def commit:
  (.toolUseResult | objects | .gitOperation | objects | .commit | objects) as $commit
  | [common, {toolUseResult: {gitOperation: {commit: ($commit | [
      {sha: (.sha | strings)}, {kind: (.kind | strings)}, {branch: (.branch | strings)}
    ] | add | values)}}}] | add;

def model_totals: objects | [
  {inputTokens: (.inputTokens | numbers)},
  {outputTokens: (.outputTokens | numbers)},
  {cacheReadInputTokens: (.cacheReadInputTokens | numbers)},
  {cacheCreationInputTokens: (.cacheCreationInputTokens | numbers)},
  {cacheCreationEphemeral5mInputTokens: (.cacheCreationEphemeral5mInputTokens | numbers)},
  {cacheCreationEphemeral1hInputTokens: (.cacheCreationEphemeral1hInputTokens | numbers)},
  {webSearchRequests: (.webSearchRequests | numbers)}
] | add | values;

def cost_state($context): [
  {type},
  {sessionId: (.sessionId | strings)},
  {startTime: (.startTime | numbers)},
  {modelUsage: (.modelUsage | objects | [to_entries[] | {(.key): (.value | model_totals)}] | add | values)},
  {timestamp: ($context.timestamp | strings)},
  {gitBranch: ($context.gitBranch | strings)}
] | add;
