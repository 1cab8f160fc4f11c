-- error: every record in the drop's files became one loan
select source_file, records, loaded
from file_records
full join (select source_file, count(*) as loaded from loans group by all) using (source_file)
where records is distinct from loaded
