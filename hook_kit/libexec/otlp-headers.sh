#!/bin/sh
# Usage: otlp-headers.sh
# The otelHeadersHelper of 1.0.0, which running sessions and read-only settings still call. Claude Code sends what it
# prints to every collector, so it gives away nothing.

echo '{}'
