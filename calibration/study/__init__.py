"""Study and scenario files, and the duties that check-ups stand for."""
