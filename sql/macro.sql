with named as (
    -- Where macro.prefer chooses a publisher, the others' series stay under another name.
    select * replace (
        case
            when publisher is not null and coalesce(preference, 99) > min(preference) over series
            then indicator || '.' || publisher
            else indicator
        end as indicator
    )
    from delivered
    window series as (partition by country, indicator)
),

rebased as (
    -- A publisher's series in a new unit, such as an index on a new base, replaces the old whole.
    select * from named
    window series as (partition by country, indicator, publisher, series_code)
    qualify series_code is null
        or drop_quarter = max(drop_quarter) over series
        or unit is null
        or unit = arg_max(unit, drop_quarter) filter (unit is not null) over series
),

revised as (
    -- A later drop replaces an indicator's period.
    select * from rebased
    qualify drop_quarter = max(drop_quarter) over (partition by country, indicator, period)
)

-- Publishers that agree on a value count once.
select * from revised
qualify row_number() over (
    partition by country, indicator, period, value, unit order by publisher
) = 1
order by country, indicator, period, publisher
