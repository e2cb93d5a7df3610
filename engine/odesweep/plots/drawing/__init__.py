"""What all pictures share: the view of a result, the figure, scales, colours and marks."""
