-- Regulatory expected loss against provisions, for performing and defaulted loans apart.
select
    segment,
    defaulted,
    count(*) as loans,
    sum(ead) as ead,
    sum(rwa) as rwa,
    sum(expected_loss) as expected_loss,
    sum(provisions) as provisions,
    sum(irb_loans.expected_loss) - sum(irb_loans.provisions) as shortfall
from irb_loans
group by all
order by segment, defaulted
