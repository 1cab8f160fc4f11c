-- Each segment's grades, its total and its write-offs; then the same totals for the whole book.
with written_off as (
    select
        segment,
        repayment = 'revolving' as revolves,
        year(origination_date) + (month(origination_date) > $fiscal_year_end)::int as fiscal_year,
        reported as amount
    from events_to_date
    where this_year and type = 'write_off'
),

-- A close of release 0.2 knew its write-offs only in total.
undated as (
    select
        (
            select coalesce(-sum(amount), 0) from movement_details
            where span = 'year_to_date' and measure = 'cecl' and cause = 'write_offs'
        ) - (select coalesce(sum(amount), 0) from written_off) as amount
),

held as (
    select
        segment,
        rating,
        vintage = 'revolving' as revolves,
        fiscal_year,
        gross_carrying_amount + priced_in as amount
    from positions
    where measurement <> 'fvtpl'
),

lines as (
    select
        *,
        coalesce(list_position($grades, rating), if(rating is null, 1001, 1000)) as place,
        coalesce(rating, 'unrated') as words
    from held
    union all by name
    select *, 1002 as place, 'total' as words from held
    union all by name
    select *, 1003 as place, 'gross write-offs' as words from written_off
    union all by name
    select *, 1003 as place, 'gross write-offs' as words from undated where amount <> 0
),

classes as (
    select *, false as is_whole, coalesce(segment, '(no segment)') as class from lines
    union all
    select *, true, 'All loans' from lines where place > 1001
)

select
    class || ': ' || words as row_label,
    case
        when revolves then 'revolving'
        when $fiscal_year - fiscal_year > 4 then 'prior'
        else coalesce(($fiscal_year - fiscal_year)::varchar, 'unknown')
    end as age,
    amount
from (
    select is_whole, class, place, words, revolves, fiscal_year, sum(amount) as amount from classes
    group by all
)
order by is_whole, class, place
