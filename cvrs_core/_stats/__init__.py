"""The one regression kernel, and the constants and critical values."""
