"""Upper bounds that prove an optimum to be the global one."""
