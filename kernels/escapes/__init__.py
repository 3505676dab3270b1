"""The laws that bring a plant to safety, and the flying of one step under them."""
