"""Tables, figures, reports and benchmarks."""
