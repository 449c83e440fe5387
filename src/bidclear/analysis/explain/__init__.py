"""Why each item has its price, and each bidder their item or none."""
