"""The standard form, and exact changes of it."""
