"""From a tape and its curves to each loan's stage and loss, and on to the ledger."""
