"""Losses, tests of superiority, the recommendation and the league."""
