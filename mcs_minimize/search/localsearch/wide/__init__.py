"""The local method without derivatives, which starts on points that are a trust radius apart."""
