-- error: each entry's debits equal its credits, in each segment and dimension
select * exclude (account, account_code, debit, credit), sum(debit - credit) as difference
from journal_lines
group by all
having difference <> 0
