"""Every single failure of an instrument or valve, tried against a scenario's safety expectations."""
