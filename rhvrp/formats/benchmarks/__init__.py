"""The layouts of the public benchmarks. Each is read from `lines`, and `vrplib` from `sections`."""
