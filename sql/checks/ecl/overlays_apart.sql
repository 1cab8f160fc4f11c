-- error: what is booked is the modelled figure plus overlays, and negative only for a POCI loan
select loan_id, ifrs9_ecl, cecl_ecl from ecl
where
    ifrs9_ecl <> ifrs9_modelled + ifrs9_overlay
    or cecl_ecl <> cecl_modelled + cecl_overlay
    or (ifrs9_ecl < 0 and approach <> 'poci')
