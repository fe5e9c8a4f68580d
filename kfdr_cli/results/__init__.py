"""What the jobs hand back: new cells for a table, small result tables, summaries and warnings."""
