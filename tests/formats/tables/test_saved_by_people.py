"""Tables as people and spreadsheets save them read like the clean ones."""

import csv
import datetime
import io
import re
import unicodedata
import zipfile

import openpyxl
import pytest

from rhvrp import InputError, read
from rhvrp.formats import read_history, read_plan
from support import sample_files as samples
from support.sample_files import described, workbook


def cells(text):
    return list(csv.reader(text.splitlines()))


def joined(rows, delimiter=",", **options):
    csv.writer(text := io.StringIO(), delimiter=delimiter, **options).writerows(rows)
    return text.getvalue()


def with_numbers(text, spell):
    """The rows, with each number that is no id passed through `spell`."""
    is_number = re.compile(r"-?(?!007$|7$)[0-9]+(\.[0-9]+)?").fullmatch
    return [
        [spell(float(cell)) if is_number(cell) else cell for cell in row] for row in cells(text)
    ]


def grouped(group, mark):
    return lambda number: f"{number:,g}".translate({ord(","): group, ord("."): mark})


def with_header(text, change):
    header, *rows = cells(text)
    return joined([[change(cell) for cell in header], *rows])


FORMS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16 with tabs": lambda text: joined(cells(text), "\t").encode("utf-16"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-be"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "decomposed accents": lambda text: unicodedata.normalize("NFD", text),
    "carriage returns": lambda text: text.replace("\n", "\r"),
    "all quoted": lambda text: joined(cells(text), quoting=csv.QUOTE_ALL),
    "spaces": lambda text: text.replace(",", " , "),
    "declared delimiter": lambda text: "sep=;\n" + joined(cells(text), ";"),
    "1.234,5": lambda text: joined(with_numbers(text, grouped(".", ",")), ";"),
    "1 234,5": lambda text: joined(with_numbers(text, grouped("\u202f", ",")), ";"),
    "1'234.5": lambda text: joined(with_numbers(text, grouped("'", ".")), ";"),
    "1,234.5": lambda text: joined(with_numbers(text, grouped(",", "."))),
    "quoted decimal commas": lambda text: joined(with_numbers(text, grouped("", ","))),
    "capital headers": lambda text: with_header(text, lambda h: f" {h.upper().replace('_', ' ')}"),
    "title rows": lambda text: f"Export, March 2024\nPlanning, north\n\n{text}",
    "empty rows": lambda text: text.replace("\n", "\n,,,\n\n"),
    "extra column": lambda text: text.replace("\n", ",notes\n", 1).replace("0\n", "0,ring twice\n"),
    "footer": lambda text: f"{text}\nExported by the planning system\n",
    "workbook": lambda text: workbook(a=[["A title"], [], *with_numbers(text, float)]),
}


@pytest.fixture
def readers(save):
    customers, fleet = save("customers.csv", samples.CUSTOMERS), save("fleet.csv", samples.FLEET)
    instance = read(customers, fleet=fleet)

    def history(path):
        days, demand = read_history(path, instance)
        return days, demand.tolist()

    return {
        "CUSTOMERS": lambda path: described(read(path, fleet=fleet)),
        "DEGREES": lambda path: described(read(path, fleet=fleet)),
        "FLEET": lambda path: described(read(customers, fleet=path)),
        "MATRIX": lambda path: described(read(customers, fleet=fleet, matrix=path)),
        "WIDE_HISTORY": history,
        "LONG_HISTORY": history,
        "STOPS": lambda path: read_plan(path, instance),
    }


@pytest.mark.parametrize("form", FORMS)
def test_every_table_in_this_form(save, readers, form):
    for sample, reader in readers.items():
        text = getattr(samples, sample)
        assert reader(save("b.txt", FORMS[form](text))) == reader(save("a.csv", text)), sample


def test_usual_synonyms_and_a_row_of_totals(save, readers, caplog):
    caplog.set_level("INFO")
    header = "Customer No.,X-Coord,Y-Coord,Quantity (kg),Allowed vehicles,Zone,Name"
    text = "\n".join([header, *samples.CUSTOMERS.splitlines()[1:], "Total,,,2450.5,,,"])
    assert readers["CUSTOMERS"](save("a.csv", text)) == readers["CUSTOMERS"]("customers.csv")
    header = "Vehicle type,Payload kg,Available,Fixed cost (€),Cost/km"
    text = "\n".join([header, *samples.FLEET.splitlines()[1:]]).replace(",,", ",unlimited,")
    assert readers["FLEET"](save("a.csv", text)) == readers["FLEET"]("fleet.csv")
    assert '"Available" as count' in caplog.text
    assert 'not using the columns "Name"' in caplog.text


@pytest.mark.parametrize(
    ("delimiter", "demands", "expected"),
    [
        (",", ["1.200", "950"], 1.2),
        (",", ["1,200", "950"], 1200),
        (";", ["1.200", "950"], 1200),
        (";", ["1.200", "0,5"], 1200),
        (";", ["1.200", "0.5"], 1.2),
        (";", ["1,200", "2,375"], 1.2),
        (";", ["1,200", "1,200,000"], 1200),
        (";", ["1.200", "2.375"], None),
        (";", ["1,200", "950"], None),
        (";", ["1,200", "1.200"], None),
        ("\t", ["1,200", "3"], None),
    ],
)
def test_one_separator_before_three_digits(save, readers, delimiter, demands, expected):
    rows = [["id", "x", "y", "demand"], ["depot", 0, 0, ""]]
    path = save("a.csv", joined(rows + [[k, 1, 1, q] for k, q in enumerate(demands)], delimiter))
    if expected is None:
        with pytest.raises(InputError, match=r"row 3: demand .* is ambiguous. Write 1200"):
            read(path, fleet="fleet.csv")
    else:
        assert read(path, fleet="fleet.csv").demand[0] == expected


@pytest.mark.parametrize(
    "spelling",
    [
        "%d.%m.%Y",
        "%m/%d/%Y",
        "%d/%m/%y",
        "%Y%m%d",
        "%d-%b-%y",
        "%A, %B %d, %Y",
        "%Y-%m-%dT08:30:00",
    ],
)
def test_spellings_of_dates(save, readers, spelling):
    header, *rows = cells(samples.LONG_HISTORY)
    rows = [[datetime.date.fromisoformat(day).strftime(spelling), *rest] for day, *rest in rows]
    clean = readers["LONG_HISTORY"](save("a.csv", samples.LONG_HISTORY))
    assert readers["LONG_HISTORY"](save("b.csv", joined([header, *rows]))) == clean


def test_one_workbook_may_hold_every_table(save, readers):
    names = {"Roads": "MATRIX", "Sheet2": "CUSTOMERS", "Sheet3": "FLEET", "Sheet4": "WIDE_HISTORY"}
    path = save("all.xlsx", workbook(**{t: cells(getattr(samples, s)) for t, s in names.items()}))
    for sample in names.values():
        assert readers[sample](path) == readers[sample](save("a.csv", getattr(samples, sample)))


def test_a_workbook_keeps_the_zeros_that_it_shows(save, readers):
    rows = [["id", "x", "y", "demand"], ["depot", 0, 0], [7, 1, 1, 1.125]]
    book = openpyxl.load_workbook(io.BytesIO(workbook(a=rows)))
    book.active["A3"].number_format = "000"
    book.save("a.xlsx")
    instance = read("a.xlsx", fleet="fleet.csv")
    assert (instance.ids, instance.demand[0]) == (("depot", "007"), 1.125)


def rewritten(content, old, new):
    source = zipfile.ZipFile(io.BytesIO(content))
    with zipfile.ZipFile(result := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name in source.namelist():
            archive.writestr(name, re.sub(old, new, source.read(name)))
    return result.getvalue()


def test_a_formula_counts_as_its_saved_value_and_never_as_empty(save, readers):
    content = workbook(a=[["name", "capacity", "count"], ["van", 9, "=1+1"], ["truck", 9, 1]])
    with pytest.raises(InputError, match=r"row 2: count .*formula without a saved value"):
        read("customers.csv", fleet=save("a.xlsx", content))
    saved = rewritten(content, rb"<v ?/>|<v></v>", b"<v>2</v>")
    assert read("customers.csv", fleet=save("a.xlsx", saved)).fleet[0].count == 2


@pytest.mark.parametrize("claim", [b"A1:A1", b"A1:XFD1048576"])
def test_the_size_that_a_sheet_claims_is_not_believed(save, readers, claim):
    content = rewritten(workbook(a=cells(samples.FLEET)), rb'(?<=ref=")A1:E3', claim)
    assert readers["FLEET"](save("a.xlsx", content)) == readers["FLEET"]("fleet.csv")


def test_a_workbook_that_unpacks_to_too_much_is_refused(save, readers):
    with zipfile.ZipFile("a.xlsx", "w") as archive:
        archive.writestr("xl/sharedStrings.xml", "x")
        archive.infolist()[0].file_size = 10**9
    with pytest.raises(InputError, match="above the limit of 300 MB"):
        readers["FLEET"]("a.xlsx")
