"""What the benchmarks share: workloads, references, and ways to time fairly."""
