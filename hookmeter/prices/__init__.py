"""What a call costs. Pure: no Flask, no database."""
