"""The static problem: its objective, its conditions of rest and its constraints."""
