-- warning: no validation light is amber
select model, segment, "sample", concat_ws(' of ', metric, grade) as metric, round(value, 4) as value
from validation_results
where light = 'amber'
