-- warning: a worse grade is at least as likely to default
select segment, from_rating from long_run_matrix
where to_rating = $default_label
qualify probability + 1e-12 < lag(probability) over (
    partition by segment order by list_position($grades, from_rating)
)
