"""estimation and its stages, and the commands on priors and evidence."""
