"""Playing the episodes of a plan: in this process, in local workers or on a cluster."""
