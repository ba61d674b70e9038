"""What all routes share: access, context, errors, fields, bodies, selection, tables, streams and rate limits."""
