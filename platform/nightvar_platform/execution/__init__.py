"""From a plan to stored verdicts: the scheduler, its tasks, and what runs them."""
