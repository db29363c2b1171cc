"""Critical constants and sample sizes, all computed and all deterministic."""
