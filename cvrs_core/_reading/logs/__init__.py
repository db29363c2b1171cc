"""From a log, with a row for each customer or step, to a table with a row for each run."""
