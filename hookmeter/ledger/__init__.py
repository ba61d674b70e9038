"""The ledger's rules, which are pure: no Flask, no database, and no agent's format."""
