"""Plain data: parameters, schedules, records and the twist."""
