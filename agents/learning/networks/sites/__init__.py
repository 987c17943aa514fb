"""The site network, which judges each site from one observation, in any task."""
