"""The ward's side of the broker: one page of all cots, and bundles sent to them."""
