"""A path-following method, used to find certificates and interior points and to polish solutions."""
