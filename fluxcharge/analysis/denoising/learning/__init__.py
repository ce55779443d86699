"""Learning the rate of each fault from the parity checks of the records."""
