"""One model on one whole sample: its estimates, its fitted days and the days that follow."""
