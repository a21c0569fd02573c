"""What OpenPLC v3 needs to control a rig: its slave devices, and the programs as one file."""
