"""What decides whether a tick is certified. Start at `checker`."""
