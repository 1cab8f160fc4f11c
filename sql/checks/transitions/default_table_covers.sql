-- warning: a default table covers every published matrix, so that all regain their missed defaults
--
-- A matrix that is passed over looks safer than the rest: a good year, or a good segment.
with matrices as (
    select distinct agency, unnest(list_distinct(['all', segment])) as part, period
    from chosen_migrations
),

covered as (from pooled_default_rates where applies)

select agency, part as segment, count(*) as periods, min(period) as first, max(period) as last
from matrices
anti join covered using (agency, part, period)
where
    exists (from defaults where period is not null and horizon_years = 1)
    and not list_has_any(string_split($excluded, ','), [period, left(period, 4)])
group by all
