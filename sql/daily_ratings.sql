-- One rating for each obligor and day: default wins, then the worst grade, and a withdrawal
-- counts only alone. A rating that names no segment keeps the obligor's previous one.
with winners as (
    select agency, obligor_id, date, rating, segment
    from events
    qualify row_number() over (
        partition by agency, obligor_id, date
        order by
            rating = $default_label desc,
            list_position($grades, rating) desc nulls last,
            segment nulls last
    ) = 1
)

select
    * replace (
        last_value(segment ignore nulls) over (partition by agency, obligor_id order by date)
            as segment
    )
from winners
