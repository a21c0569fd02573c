"""What the tests and the benchmarks share, to run a rig and talk to it. It is not installed with `hil`."""
