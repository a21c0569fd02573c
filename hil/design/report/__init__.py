"""Each command's result as text, as JSON and as a plot."""
