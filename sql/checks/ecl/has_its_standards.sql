-- error: each loan has its figures under each of the bank's standards, and under no other
select loan_id from ecl
where
    (ifrs9_modelled + ifrs9_overlay + ifrs9_ecl + ifrs9_undrawn + ecl_12m + ecl_lifetime is null)
        = list_contains($standards, 'ifrs9')
    or (cecl_modelled + cecl_overlay + cecl_ecl + cecl_undrawn is null)
        = list_contains($standards, 'cecl')
