"""The local method for bare values, which starts on points that are a trust radius apart."""
