"""How estimators are pickled: the schema of today's format, and migrations from earlier ones."""
