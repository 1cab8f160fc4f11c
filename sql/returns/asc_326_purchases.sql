-- From the price of the year's purchases to their par value.
with bought as (
    select cause as item, amount from movement_details
    where
        span = 'year_to_date'
        and measure = 'cecl'
        and cause in ('purchase_price', 'purchases', 'purchased_par')
)

from bought
union all
select 'discount', if(item = 'purchased_par', amount, -amount) from bought
