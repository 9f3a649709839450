"""The largest gain over all frequencies."""
