"""Files to replications: bytes → sheets of text cells → a table with one row a replication → columns → numbers."""
