import pytest

from core.tables import Column, read_table, table_text

COLUMNS = (Column(("node", "id"), is_number=False), Column(("cost", "price")))


@pytest.mark.parametrize(
    "data",
    [
        b"node,cost\n007,1.5\nB,20\n",
        b"007,1.5\nB,20",
        b"Site costs\n\nPrice;ID;Remark\r\n1,5;007;old\r\n20;B;\r\n;;\r\n",
        "node\tcost (€)\n007\t1.5\nB\t20\n".encode("utf-16"),
        b'sep=,\n"node","cost"\n"007","1,5"\n B , 20 \n',
    ],
)
def test_a_table_as_people_save_it(data):
    assert read_table(table_text(data), COLUMNS) == [("007", 1.5), ("B", 20)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("node;cost\nA;1,200\n", "could mean 1200 or 1.200"),
        ("node,cost\nA,1,5\n", "more than 2 columns"),
        ("node,cost\nA,cheap\n", "line 2: cost 'cheap' is not a number"),
        ("node,cost\n", "no rows"),
        ("A", "has no cost"),
    ],
)
def test_an_unclear_table_is_refused(text, cause):
    with pytest.raises(ValueError, match=cause):
        read_table(text, COLUMNS)
