"""Least squares: what is solved for, the solver, outliers and the choice of terms."""
