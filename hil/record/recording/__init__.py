"""Recording a live run, and running it again bit for bit."""
