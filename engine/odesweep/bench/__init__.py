"""What `odesweep bench` measures: each method's time against its error."""
