-- error: each entry's debits equal its credits
select basis, entry from journal_entries
group by all
having sum(debit) <> sum(credit)
