"""One lookup each: mortality, the discount curve, and the statutory rate and table."""
