"""What every layer may use: the error type, limits, argument checks and wording."""
