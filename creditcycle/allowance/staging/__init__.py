"""Which IFRS 9 stage each loan is in, and why."""
