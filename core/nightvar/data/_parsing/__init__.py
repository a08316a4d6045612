"""From cells of text to dates, numbers and the meaning of each column."""
