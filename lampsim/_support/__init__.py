"""Small private tools that every other folder may use."""
