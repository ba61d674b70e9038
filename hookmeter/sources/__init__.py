"""Bytes to lines, and a folder for each agent that turns its files into batches. Pure: no Flask, no database."""
