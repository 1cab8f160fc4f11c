-- warning: the history holds defaults; published matrices may need a defaults table
select segment from transitions
where segment = 'all'
group by all
having count(*) filter (to_rating = $default_label) = 0
