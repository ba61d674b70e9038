"""The write path: all that changes a user's usage, under that user's lock."""
