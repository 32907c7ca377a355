"""What an endless path does in the long run: it rests, it cycles, or it never settles."""
