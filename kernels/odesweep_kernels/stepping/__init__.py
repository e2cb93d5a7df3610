"""Taking a batch of runs through time: starting them, the loop over steps, and the control of the step."""
