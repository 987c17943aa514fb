"""The searches that compute the references. The package ships their values alone."""
