"""Results as text, JSON, terminal tables and figures."""
