-- error: the loans' shares add up to each overlay
select overlay_id, shares.basis, sum(shares.amount) as allocated, overlays.amount
from overlay_allocations as shares
join overlays using (overlay_id)
group by all
having abs(allocated - overlays.amount) > 0.005001 + 1e-15 * abs(overlays.amount)
