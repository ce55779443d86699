"""What the user is told: findings and numbers, turned into sentences and tables."""
