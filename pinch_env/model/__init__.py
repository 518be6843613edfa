"""The physics: geometry, channel, access rule and objective."""
