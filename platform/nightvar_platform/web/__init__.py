"""`nightvar serve`: a read-only browser over the database, and its JSON API."""
