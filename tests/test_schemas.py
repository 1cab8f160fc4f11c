from creditcycle.schema import all_tables


def test_every_table_takes_the_negative_allowance_of_an_improved_poci_loan():
    columns = {n: t.column("ifrs9_ecl") for n, t in all_tables().items() if "ifrs9_ecl" in t.names}
    assert "model_risk" in columns
    assert [name for name, column in columns.items() if column.minimum == 0] == []
