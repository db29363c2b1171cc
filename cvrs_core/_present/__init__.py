"""Everything about showing: what is claimed, its wording, its tables and its charts."""
