"""What a user asks for, and the tasks that it is cut into."""
