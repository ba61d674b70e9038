"""The read models: what reports and pages are made from."""
