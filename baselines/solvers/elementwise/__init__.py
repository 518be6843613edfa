"""Element-wise descent for any system, which `search` and `grid` share."""
