"""The statistics that the rules share: regression, bounds, critical values, sample sizes and skew."""
