-- What each cleaning rule removed or moved.
select rule, coalesce(affected, 0)::double as affected
from (
    values
    ('rows of sources that the settings do not choose', $left_out),
    (
        'ratings outranked by another of the same day',
        (select count(*) from events) - (select count(*) from daily_ratings)
    ),
    (
        'cohort members withdrawn by the end, who leave the denominator',
        (
            select sum(count::decimal(38, 12)) from transitions
            where segment = 'all' and to_rating = 'NR'
        )
    ),
    (
        'cohort members who changed segment, and count only in all',
        (select sum(count) from cohort_counts where changed_segment)
    ),
    (
        'obligors of published matrices who start in default',
        (
            select sum(count::decimal(38, 12)) from chosen_migrations
            where from_rating = $default_label
        )
    ),
    (
        'missed defaults restored from a default table',
        (
            select sum(restored::decimal(38, 12)) from restored_counts
            where segment = 'all' and to_rating = $default_label
        )
    )
) as rules (rule, affected)
order by rule
