"""From schedules and outcomes to the weight of each charge sector."""
