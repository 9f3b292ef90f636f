"""Job and lab files: their schemas, and errors in the user's words."""
