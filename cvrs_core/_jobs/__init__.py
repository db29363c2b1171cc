"""A method with checked settings, the driver that feeds it a model, and what all results share."""
