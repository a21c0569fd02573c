"""The commissioning loop check: drive each input, watch each output, and say what is wired wrongly."""
