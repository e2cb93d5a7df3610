"""Each measure's part in the integration loop. An observer sees every step before it is taken."""
