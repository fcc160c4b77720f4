"""Whatever the dialect, what is read is what was written, or else the table is refused."""

import csv
import io
import json

from hypothesis import event, given, settings
from hypothesis import strategies as st
from openpyxl import Workbook

from cages_dist import CagesError, Parameter, Problem, Source
from cages_dist.storage.warm_start import load_earlier

PROBLEM = Problem(
    {"höhe": Parameter(-5000, 5000, unit="mm")}, [Source("fine", None), Source("coarse mesh", None)]
)
NUMBERS = st.builds(round, st.floats(-5000, 5000), st.integers(0, 6))
STATUSES = {
    **dict.fromkeys(["ok", "COMPLETE", "Success", "converged"], "ok"),
    **dict.fromkeys(["FAIL", "error", "diverged", "did not converge"], "failed"),
    **dict.fromkeys(["PRUNED", "running", "early_stopped"], None),
}
NOTES = ["", "", "best", "as run 3; 1,5 mm", 'the "new" mesh', "größer", "a|b", "1,234", "2.5"]
ROWS = st.fixed_dictionaries(
    {
        "höhe": NUMBERS,
        "source": st.sampled_from(["fine", "coarse mesh"]),
        "value": NUMBERS,
        "cost": st.integers(1, 99).map(float),
        "status": st.sampled_from(list(STATUSES)),
        "note": st.sampled_from(NOTES),
        "comment": st.sampled_from(["", "", "", "#", "# ", "%", "//"]),
    }
)
HEADINGS = {
    "höhe": ["höhe", "Höhe (mm)", "HÖHE [mm]", "params_höhe", "config/höhe", "höhe (cm)"],
    "source": ["source", " Source"],
    "value": ["value", "Value (N)"],
    "cost": ["cost", "cost (s)", "cost [min]"],
    "status": ["status", "state", "trial_status"],
    "note": ["note", "Remarks"],
}


def as_text(draw, header, rows, comments):
    delimiter, mark = draw(st.sampled_from([",.", ";,", ";.", "\t.", "\t,", "|.", " .", ",,"]))
    form = draw(st.sampled_from(["{!r}", "{:.17e}", "{:,}"]))
    marks = str.maketrans(".,", mark + {".": ",", ",": "."}[mark])
    end, title = draw(st.sampled_from(["\n", "\r\n", "\r"])), draw(st.sampled_from(TITLES))
    text = io.StringIO()
    text.write(title.replace("\n", end))
    writer = csv.writer(text, delimiter=delimiter, lineterminator=end)
    for comment, row in zip(
        [draw(st.sampled_from(["", "# ", "%"])), *comments], [header, *rows], strict=True
    ):
        cells = [c if isinstance(c, str) else form.format(c).translate(marks) for c in row]
        if delimiter == " ":
            cells = [cell.strip().replace('"', "") or "-" for cell in cells]
        text.write(comment)
        writer.writerow(cells)
    return text.getvalue().encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"])))


def as_json_lines(draw, header, rows, comments):
    lines = (json.dumps(dict(zip(header, row, strict=True))) for row in rows)
    return "\n".join(map("".join, zip(comments, lines, strict=True))).encode()


def as_workbook(draw, header, rows, comments):
    book, data = Workbook(), io.BytesIO()
    book.active.append([draw(st.sampled_from(TITLES))])
    book.active.append(header)
    for comment, (first, *rest) in zip(comments, rows, strict=True):
        book.active.append([f"{comment}{first}" if comment else first, *rest])
    book.save(data)
    return data.getvalue()


TITLES = ["", "Sweep of höhe against value\n\n", "# made on 3 May, by hand\n"]
WRITERS = [as_text] * 8 + [as_json_lines, as_workbook]


@settings(derandomize=True, deadline=None, database=None, max_examples=250)
@given(
    st.data(),
    st.lists(ROWS, min_size=1, max_size=6, unique_by=lambda row: row["höhe"]),
    st.permutations(list(HEADINGS)),
)
def test_a_table_is_read_as_written_or_refused(tmp_path_factory, data, written, order):
    written[0] |= {"comment": "", "status": "ok"}
    spelt = {name: data.draw(st.sampled_from(HEADINGS[name])) for name in order}
    rows = [[row[name] for name in order] for row in written]
    if data.draw(st.booleans()):
        total = {"note": "Total", "value": sum(row["value"] for row in written), "höhe": 1.5}
        rows.append([total.get(name, "") for name in order])
    comments = [*(row["comment"] for row in written), ""][: len(rows)]
    path = tmp_path_factory.getbasetemp() / "table"
    write = data.draw(st.sampled_from(WRITERS))
    path.write_bytes(write(data.draw, list(spelt.values()), rows, comments))
    try:
        found = load_earlier(path, PROBLEM, cost_unit="cpu")
    except CagesError as error:
        event("refused")
        causes = ["is in 'cm'"] if "cm" in spelt["höhe"] else ["is ambiguous: write"]
        assert any(cause in str(error) for cause in causes)  # noqa: PT017
        return
    assert "cm" not in spelt["höhe"]
    factor = 60 if "min" in spelt["cost"] else 1
    assert [(e.parameters["höhe"], e.source, e.status, e.value, e.cost) for e in found] == [
        (
            row["höhe"],
            row["source"],
            fate,
            row["value"] if fate == "ok" else None,
            factor * row["cost"],
        )
        for row in written
        if not row["comment"] and (fate := STATUSES[row["status"]])
    ]
