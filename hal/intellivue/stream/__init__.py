"""From decoded reports to Blocks: choice of lead and oximeter, scaling, and placing in time."""
