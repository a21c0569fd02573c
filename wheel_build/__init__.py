"""How a wheel comes to carry what can be compiled ahead. None of this is installed."""
