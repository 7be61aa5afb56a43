"""The public archives: which there are, what they hold, and a cache in front of them."""
