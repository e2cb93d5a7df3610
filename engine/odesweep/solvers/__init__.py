"""What measures compute with: integrating a batch of runs, and finding roots. These call the kernels."""
