-- One rating for each obligor and day: default wins, then the worst grade, and a withdrawal
-- counts only alone. A rating that names no segment keeps the obligor's previous one.
--
-- A window costs several times what a grouping does, so only the rows that need one go through it.
with given as not materialized (
    select agency, obligor_id, date, rating, segment from events
),

crowded_days as (
    select agency, obligor_id, date from given group by all having count(*) > 1
),

winners as (
    from given anti join crowded_days using (agency, obligor_id, date)
    union all
    from given semi join crowded_days using (agency, obligor_id, date)
    qualify row_number() over (
        partition by agency, obligor_id, date
        order by
            rating = $default_label desc,
            list_position($grades, rating) desc nulls last,
            segment nulls last
    ) = 1
),

partly_named as (
    select agency, obligor_id from given
    group by all
    having count(segment) between 1 and count(*) - 1
)

from winners anti join partly_named using (agency, obligor_id)
union all
select
    * replace (
        last_value(segment ignore nulls) over (partition by agency, obligor_id order by date)
            as segment
    )
from winners semi join partly_named using (agency, obligor_id)
