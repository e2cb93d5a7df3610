"""Pictures of results. `choose` picks the one that suits."""
