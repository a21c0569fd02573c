"""A folder for each protocol, with its server and its client."""
