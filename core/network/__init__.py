"""A user's file as a Network, and EPANET's hydraulics on it. Workers import from here, so it loads nothing itself."""
