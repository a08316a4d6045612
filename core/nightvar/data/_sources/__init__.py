"""From files, folders, queries and pandas objects to sheets."""
