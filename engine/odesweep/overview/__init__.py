"""What `odesweep analyze` says of a model."""
