"""Each statement of the paper as a check that could fail, and the report on them."""
