"""The optimal-control problem on one mesh, as a nonlinear program."""
