"""Apply what the finders propose, solve the regularized problem, and map the answer back."""
