"""What proposes inputs to the checker. Start at `propose`."""
