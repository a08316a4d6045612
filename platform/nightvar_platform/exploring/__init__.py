"""What `describe`, `fit` and `init` compute, and how it is shown in the terminal, as JSON and as a page."""
