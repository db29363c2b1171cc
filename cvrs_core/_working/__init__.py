"""The formulas behind a result, with the numbers that were computed for it."""
