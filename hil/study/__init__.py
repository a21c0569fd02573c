"""Many runs of one scenario: sweeps and campaigns."""
