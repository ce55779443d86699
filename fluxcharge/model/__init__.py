"""The protocol as plain data: parameters, schedules, gates and records."""
