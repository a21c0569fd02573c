"""Work against an outside PLC: scenarios in real time, and the loop check."""
