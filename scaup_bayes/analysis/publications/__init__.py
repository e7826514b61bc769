"""The published figures: computed again, and set beside the posterior."""
