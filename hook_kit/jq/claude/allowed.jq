# The allow-list: every field of a transcript that may leave this machine is named here, with its type.
# Written by hookmeter/sources/claude/as_jq.py from allowed.py beside it: change that, not this.

# A type that starts with ^ is a pattern. In a list, only objects of the type that follows the shape are kept.
def shapes: {
  "assistant": {
    "type": "string",
    "timestamp": "string",
    "sessionId": "string",
    "gitBranch": "string",
    "version": "string",
    "requestSessionId": "string",
    "isSidechain": "boolean",
    "agentId": "string",
    "attributionAgent": "string",
    "attributionSkill": "string",
    "requestId": "string",
    "requestedModel": "string",
    "attributionMcpServer": "string",
    "message": {
      "id": "string",
      "model": "string",
      "usage": {
        "input_tokens": "number",
        "output_tokens": "number",
        "cache_read_input_tokens": "number",
        "cache_creation_input_tokens": "number",
        "cache_creation": {
          "ephemeral_5m_input_tokens": "number",
          "ephemeral_1h_input_tokens": "number"
        },
        "server_tool_use": {
          "web_search_requests": "number"
        },
        "service_tier": "string",
        "speed": "string",
        "inference_geo": "string",
        "iterations": [
          {
            "input_tokens": "number",
            "output_tokens": "number",
            "cache_read_input_tokens": "number",
            "cache_creation_input_tokens": "number",
            "cache_creation": {
              "ephemeral_5m_input_tokens": "number",
              "ephemeral_1h_input_tokens": "number"
            },
            "type": "string",
            "model": "string"
          }
        ]
      },
      "content": [
        {
          "type": "string",
          "id": "string",
          "name": "string"
        },
        "tool_use"
      ]
    },
    "apiError": "^[a-z][A-Za-z0-9_-]{0,39}$",
    "quotaLimits": {
      "status": "string",
      "rateLimitType": "string",
      "resetsAt": "number",
      "overageStatus": "string",
      "isUsingOverage": "boolean"
    }
  },
  "progress": {
    "type": "string",
    "timestamp": "string",
    "sessionId": "string",
    "gitBranch": "string",
    "version": "string",
    "requestSessionId": "string",
    "isSidechain": "boolean",
    "agentId": "string",
    "attributionAgent": "string",
    "attributionSkill": "string",
    "data": {
      "agentId": "string",
      "message": {
        "type": "string",
        "timestamp": "string",
        "requestId": "string",
        "message": {
          "id": "string",
          "model": "string",
          "usage": {
            "input_tokens": "number",
            "output_tokens": "number",
            "cache_read_input_tokens": "number",
            "cache_creation_input_tokens": "number",
            "cache_creation": {
              "ephemeral_5m_input_tokens": "number",
              "ephemeral_1h_input_tokens": "number"
            },
            "server_tool_use": {
              "web_search_requests": "number"
            },
            "service_tier": "string",
            "speed": "string",
            "inference_geo": "string",
            "iterations": [
              {
                "input_tokens": "number",
                "output_tokens": "number",
                "cache_read_input_tokens": "number",
                "cache_creation_input_tokens": "number",
                "cache_creation": {
                  "ephemeral_5m_input_tokens": "number",
                  "ephemeral_1h_input_tokens": "number"
                },
                "type": "string",
                "model": "string"
              }
            ]
          },
          "content": [
            {
              "type": "string",
              "id": "string",
              "name": "string"
            },
            "tool_use"
          ]
        }
      }
    }
  },
  "attachment": {
    "type": "string",
    "timestamp": "string",
    "sessionId": "string",
    "gitBranch": "string",
    "version": "string",
    "requestSessionId": "string",
    "isSidechain": "boolean",
    "agentId": "string",
    "attributionAgent": "string",
    "attributionSkill": "string",
    "attachment": {
      "type": "string",
      "source": "string",
      "sent": {
        "model": "string"
      },
      "came": {
        "requestId": "string",
        "usage": {
          "input_tokens": "number",
          "output_tokens": "number",
          "cache_read_input_tokens": "number",
          "cache_creation_input_tokens": "number",
          "cache_creation": {
            "ephemeral_5m_input_tokens": "number",
            "ephemeral_1h_input_tokens": "number"
          },
          "server_tool_use": {
            "web_search_requests": "number"
          },
          "service_tier": "string",
          "speed": "string",
          "inference_geo": "string",
          "iterations": [
            {
              "input_tokens": "number",
              "output_tokens": "number",
              "cache_read_input_tokens": "number",
              "cache_creation_input_tokens": "number",
              "cache_creation": {
                "ephemeral_5m_input_tokens": "number",
                "ephemeral_1h_input_tokens": "number"
              },
              "type": "string",
              "model": "string"
            }
          ]
        }
      }
    }
  },
  "user": {
    "type": "string",
    "timestamp": "string",
    "sessionId": "string",
    "gitBranch": "string",
    "version": "string",
    "requestSessionId": "string",
    "isSidechain": "boolean",
    "agentId": "string",
    "attributionAgent": "string",
    "attributionSkill": "string",
    "toolUseResult": {
      "gitOperation": {
        "commit": {
          "sha": "string",
          "kind": "string",
          "branch": "string"
        }
      }
    }
  },
  "system": {
    "type": "string",
    "timestamp": "string",
    "sessionId": "string",
    "gitBranch": "string",
    "version": "string",
    "requestSessionId": "string",
    "isSidechain": "boolean",
    "agentId": "string",
    "attributionAgent": "string",
    "attributionSkill": "string",
    "subtype": "string",
    "uuid": "string",
    "compactMetadata": {
      "trigger": "string",
      "preTokens": "number",
      "postTokens": "number"
    }
  },
  "pr-link": {
    "type": "string",
    "timestamp": "string",
    "sessionId": "string",
    "gitBranch": "string",
    "version": "string",
    "prNumber": "number",
    "prRepository": "string"
  },
  "api-request-route": {
    "type": "string",
    "timestamp": "string",
    "sessionId": "string",
    "gitBranch": "string",
    "version": "string",
    "provider": "^[a-z][A-Za-z0-9_-]{0,39}$",
    "credential": "^[a-z][A-Za-z0-9_-]{0,39}$"
  },
  "cost-state": {
    "type": "string",
    "timestamp": "string",
    "sessionId": "string",
    "gitBranch": "string",
    "version": "string",
    "startTime": "number",
    "modelUsage": {
      "*": {
        "inputTokens": "number",
        "outputTokens": "number",
        "cacheReadInputTokens": "number",
        "cacheCreationInputTokens": "number",
        "cacheCreationEphemeral5mInputTokens": "number",
        "cacheCreationEphemeral1hInputTokens": "number",
        "webSearchRequests": "number",
        "costUSD": "number"
      }
    },
    "totalCostUSD": "number",
    "hasUnknownModelCost": "boolean",
    "totalLinesAdded": "number",
    "totalLinesRemoved": "number"
  }
};

# A value of the wrong type becomes null, so that nothing rides along under an allowed key. batch.awk leaves nulls out.
def cut($shape):
  if type != ($shape | if type != "string" then type elif startswith("^") then "string" else . end) then null
  elif type == "array" then
    [.[] | select($shape[1] == null or (objects | .type == $shape[1])) | cut($shape[0])]
    | if . == [] then null else . end
  elif type == "object" then
    [keys_unsorted[] as $key | ($shape[$key] // $shape["*"] | values) as $part
      | {($key): (.[$key] | cut($part) | values)}]
    | add // {}
  elif ($shape | startswith("^")) and (test($shape) | not) then null
  else . end;

def allowed: cut(shapes[.type]) + {edition: 2};

# An assistant line in two parts. Its labels are mostly those of the line before, and are only compared.
def labels: [.type, .sessionId, .gitBranch, .version, .requestSessionId, .isSidechain, .agentId, .attributionAgent, .attributionSkill, .requestedModel, .attributionMcpServer, .apiError, .quotaLimits];

# The rest, cut many times quicker than by `allowed`. It fails on a value of the wrong type: one sum checks many.
def allowed_reply: ("" + .timestamp + .requestId) as $checked | {
  timestamp, requestId,
  message: (.message | if . then ("" + .id + .model) as $checked | {
    id, model,
    usage: (.usage | if . then (0 + .input_tokens + .output_tokens + .cache_read_input_tokens + .cache_creation_input_tokens and "" + .service_tier + .speed + .inference_geo) as $checked | {
      input_tokens, output_tokens, cache_read_input_tokens, cache_creation_input_tokens,
      service_tier, speed, inference_geo,
      cache_creation: (.cache_creation | if . then (0 + .ephemeral_5m_input_tokens + .ephemeral_1h_input_tokens) as $checked | {
        ephemeral_5m_input_tokens, ephemeral_1h_input_tokens
      } else null end),
      server_tool_use: (.server_tool_use | if . then (0 + .web_search_requests) as $checked | {
        web_search_requests
      } else null end),
      iterations: (.iterations | if . then [] + . | [.[] | if . then . else error end | (0 + .input_tokens + .output_tokens + .cache_read_input_tokens + .cache_creation_input_tokens and "" + .type + .model) as $checked | {
        input_tokens, output_tokens, cache_read_input_tokens, cache_creation_input_tokens,
        type, model,
        cache_creation: (.cache_creation | if . then (0 + .ephemeral_5m_input_tokens + .ephemeral_1h_input_tokens) as $checked | {
          ephemeral_5m_input_tokens, ephemeral_1h_input_tokens
        } else null end)
      }] | if . == [] then null else . end else null end)
    } else null end),
    content: (.content | if . then [] + . | [.[] | select(.type == "tool_use") | ("" + .type + .id + .name) as $checked | {
      type, id, name
    }] | if . == [] then null else . end else null end)
  } else null end)
};
