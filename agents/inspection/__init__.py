"""What was read from a user's files: findings, then their summary and pictures."""
