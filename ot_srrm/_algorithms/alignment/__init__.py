"""Problems that alternate between a transport and a refit: alignment and barycentres."""
