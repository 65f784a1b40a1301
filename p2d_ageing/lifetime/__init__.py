"""Battery life under a routine of trips, or under a log of use."""
