"""All that builds on stable-baselines3."""
