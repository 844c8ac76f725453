"""Surveys of structures, now and then: from a table or a dated log to the likelihood of each reading."""
