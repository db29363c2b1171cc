"""Control-variate estimators: one regression kernel, applied to single systems and to pairs."""
