"""A switching plan as a summary, as tables and as a map."""
