"""The ledger: the controller's billing state, and the marginal prices that it gives the planner."""
