"""What a report says, in plain sentences."""
