"""From circuits to shots."""
