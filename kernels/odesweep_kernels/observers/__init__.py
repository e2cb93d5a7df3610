"""Each measure's part in the integration loop. An observer sees every step before the run moves on by it."""
