"""A known history, written in a random layout with random decorations, reads back or is refused."""

import csv
import io
import random
from datetime import date, timedelta

import openpyxl
import pytest

from history_reading import by_item, read
from provender import InputError

CASES = 120
NAMES = ["007", "Bolt, M6", 'Pipe 1"', "Müller", "A1", "B2", "1001", "1002", "x y"]
ITEM = ["item", "SKU", "Product", "Item No.", "Part number"]
PERIOD = ["period", "Date", "Posting Date", "Datum", "ds"]
DEMAND = ["demand", "Qty", "Quantity (pcs)", "Units sold"]
DAYS = ["%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d-%b-%y", "%y/%m/%d", "%Y%m%d"]


def calendar(rng, count):
    """The periods' names, and the name of a longer period for each."""
    start = date(2026, 1, 5) + timedelta(weeks=rng.randrange(52))
    kind = rng.choice(["day", "week", "month"])
    if kind == "month":
        days = [
            date(2026 + k // 12, k % 12 + 1, 1) for k in range(start.month, start.month + count)
        ]
        form = rng.choice(["%Y-%m", "%b-%y", "%b %Y", "%Y%m", "%Y-%m-%d", "%d.%m.%Y"])
        return [d.strftime(form) for d in days], [f"Q{(d.month + 2) // 3} {d.year}" for d in days]
    days = [start + timedelta(k * (7 if kind == "week" else 1)) for k in range(count)]
    form = rng.choice(DAYS + ["%G-W%V", "Week %V %G"] * 2 * (kind == "week"))
    return [d.strftime(form) for d in days], [d.strftime("%b %Y") for d in days]


def long(rng, history, periods, _):
    rows = [
        [item, period, x, f"the {item}", 2.5 * x]
        for item, demands in history.items()
        for period, x in zip(periods, demands, strict=True)
    ]
    if rng.random() < 0.5:
        rng.shuffle(rows)
    header = [rng.choice(ITEM), rng.choice(PERIOD), rng.choice(DEMAND), "Description", "Amount"]
    columns = rng.sample(range(5), 5) if rng.random() < 0.5 else range(3)
    return [[row[c] for c in columns] for row in (header, *rows)], 1


def row_for_each_item(rng, history, periods, longer):
    columns = [(period, [x[k] for x in history.values()]) for k, period in enumerate(periods)]
    if rng.random() < 0.4:
        for name in dict.fromkeys(reversed(longer)):
            own = [k for k, each in enumerate(longer) if each == name]
            sums = [sum(x[k] for k in own) for x in history.values()]
            columns.insert(own[-1] + 1, (rng.choice([name, name, f"{name} Total"]), sums))
    if rng.random() < 0.3:
        columns.append(("Total", [sum(x) for x in history.values()]))
    left = [(rng.choice([*ITEM, "Teil"]), list(history))]
    left += [("Description", [f"the {item}" for item in history])] * rng.randrange(2)
    style = rng.choice(["plain", "plain", "suffix", "repeated", "merged"])
    if style == "plain":
        return [list(row) for row in zip(*([t, *x] for t, x in left + columns), strict=True)], 1
    measures = rng.sample(
        [(rng.choice(["Qty", "Units"]), 1), (rng.choice(["Value", "EUR"]), 25)], 2
    )
    depth, table = 1 if style == "suffix" else 2, []
    for title, cells in left:
        table.append([*rng.sample([title, ""][:depth], depth), *cells])
    for title, cells in columns:
        for k, (measure, price) in enumerate(measures):
            above = "" if k and style == "merged" else title
            titles = [f"{title} ({measure})"] if style == "suffix" else [above, measure]
            table.append([*titles, *(price * x for x in cells)])
    return [list(row) for row in zip(*table, strict=True)], depth


def column_for_each_item(rng, history, periods, _):
    rows = [[period, *(x[k] for x in history.values())] for k, period in enumerate(periods)]
    return [[rng.choice([*PERIOD, ""]), *history], *rows[:: rng.choice([1, -1])]], 1


def decorated(rng, rows, depth):
    header, body = rows[:depth], rows[depth:]
    width = len(rows[0])

    def happens():
        return rng.random() < 0.25

    if happens():
        body.insert(rng.randrange(len(body) + 1), [])
    if happens() and len(body) > 1:
        page = rng.randrange(1, len(body))
        body[page:page] = header
    if happens():
        body.append(["Total", *[99] * (width - 1)])
    if happens():
        body += [[], ["Source: our system"]]
    if happens():
        header.append(["-----"])
    if happens():
        header[:0] = rng.choice([[["Sales report"], []], [["Store:", "North"]], [["Sales 2027"]]])
    return [[""] * 1 + row for row in header + body] if happens() else header + body


def written(rng, rows):
    if rng.random() < 0.1:
        book, content = openpyxl.Workbook(), io.BytesIO()
        for row in rows:
            book.active.append(row)
        book.save(content)
        return content.getvalue()
    text = io.StringIO()
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    ending, separator = rng.choice(["\n", "\r\n"]), rng.choice(",;\t|")
    csv.writer(text, delimiter=separator, lineterminator=ending, quoting=quoting).writerows(rows)
    return text.getvalue().encode(rng.choice(["utf-8", "utf-8", "utf-8-sig", "utf-16", "cp1252"]))


@pytest.mark.parametrize("layout", [long, row_for_each_item, column_for_each_item])
@pytest.mark.slow
def test_the_clean_result_or_a_refusal(tmp_path, layout):
    refused = 0
    for seed in range(CASES):
        rng = random.Random(seed)
        count = rng.randint(3, 30)
        items = rng.sample(NAMES, rng.randint(1, 4))
        history = {item: [rng.randint(0, 40) for _ in range(count)] for item in items}
        content = written(rng, decorated(rng, *layout(rng, history, *calendar(rng, count))))
        try:
            found = read(tmp_path, content)
        except InputError:
            refused += 1
        else:
            assert (by_item(found), found["problems"]) == (history, {}), (seed, content)
    # Refusing everything would be safe too.
    assert refused < CASES / 8
