"""The same problems stated in Pyomo, and solved again from the CasADi answer."""
