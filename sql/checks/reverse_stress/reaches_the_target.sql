-- error: each scenario reaches its target
select increase, kind from reverse_stress where reached < target
