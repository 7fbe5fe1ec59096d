"""Real receivers' formats, through the command line and through the bridge."""
