-- error: every scenario starts from the booked allowance, before overlays
select scenario from static_projection
where year = 0 and (
    ifrs9_ecl <> (select sum(ifrs9_ecl - ifrs9_overlay) from allowance)
    or cecl_ecl <> (select sum(cecl_ecl - cecl_overlay) from allowance)
)
