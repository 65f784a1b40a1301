"""A vehicle's routine of trips, as duties that a model can run."""
