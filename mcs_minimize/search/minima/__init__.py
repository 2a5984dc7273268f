"""What the local searches have found: the basket, and the evidence for its best minimum."""
