"""`hookmeter service`."""
