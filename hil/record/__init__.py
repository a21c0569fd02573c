"""What outlasts a run: recordings, retained variables, trends and the event log."""
