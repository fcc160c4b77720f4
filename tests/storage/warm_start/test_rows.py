"""A row counts only if it is surely an evaluation, and the user hears of each that does not."""

import pandas as pd
import pytest

from cages_dist import CagesError

BODY = "run,x,value\n1,1,10\n2,5,14\n3,3,30\n"


@pytest.mark.parametrize(
    ("added", "cause"),
    [
        ("#4,2,0.1", "commented out"),
        (" % 4,2,0.1", "commented out"),
        ("//4,2,0.1", "commented out"),
        (";4,2,0.1", "commented out"),
        ("checked by AB", "only a remark"),
        (",3 runs in all", "only a remark"),
        ("Checked by,A. B.,in May", "only a remark"),
        ("Total,,54", "'Total' marks it"),
        (",Std. dev.,10.6", "'Std. dev.' marks it"),
        ("Mittelwert:,3,18", "marks it as a summary"),
        (",3,18", "the mean of each column"),
        (",,54", "the sum of each column"),
        (",lowest so far,10", "the least of each column"),
        ("keskiarvo,3,18", "the mean of each column"),
        ("best,1,10", "only points out a row above it"),
        ("goal,2,0.1", "'goal' in place of a run's number"),
    ],
)
def test_a_row_that_a_person_added_is_left_out(read, caplog, added, cause):
    earlier = read(BODY + added)
    assert [each.value for each in earlier.evaluations] == [10, 14, 30]
    assert "row 5: left out" in caplog.text
    assert cause in caplog.text
    assert earlier.summary()[0].endswith("3 worked and 0 failed; 1 row left out.")


def test_a_bare_mean_is_left_out_below_a_gap_and_doubted_without_one(values, caplog):
    assert values("x,value\n1,10\n5,14\n\n3,12") == [10, 14]
    assert values("x,value\n1,10\n5,14\n3,12") == [10, 14, 12]
    assert "row 4: used although it holds the mean" in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        "x,value,note\n1,1,\n2,3,best\n3,2,",
        "pooling,x,value\nmax,1,1\nmean,2,3\nmean,3,2",
        "run,x,value\n1,1,1\n2,2,3\n2b,3,2",
        "x,value,state\n1,1,solid\n2,3,liquid\n3,2,solid",
        "x,value,metric\n1,1,error\n2,3,error\n3,2,error",
        "x,value,gait\n1,1,walking\n2,3,running\n3,2,running",
        "x,value,error\n1,1,0.1\n2,3,1\n3,2,±2 dB",
        "x,value,status\n1,1,ok\n2,3,ｏｋ\n3,2,ok",
        "value,x\n1,1\n\n3,2\n\n2,3",
    ],
)
def test_rows_that_only_look_odd_are_read_in_silence(values, caplog, text):
    assert (values(text), caplog.text) == ([1, 3, 2], "")


@pytest.mark.parametrize(
    "text",
    [
        "run,x,value\nA,1,5\n\nTarget:,2,0",
        "run,x,value\n1,1,5\n\n,2,0",
        "run,x,value\n1,1,5\nbest,2,0",
        "x value\n1 5 # as before\n2 0 # diverged",
    ],
)
def test_a_row_that_stands_apart_from_a_single_other_is_left_out(values, text):
    assert values(text) == [5]


def test_a_run_that_holds_the_extremes_by_chance_is_kept(values):
    assert values("x,value,note\n1,9,\n4,2,\n\n4,9,rerun") == [9, 2, 9]


def test_a_label_counts_in_an_index_and_in_a_table_that_is_indented(values):
    frame = pd.DataFrame({"x": [1, 5, 2], "value": [10, 14, 0]}, index=[0, 1, "Total"])
    assert values(frame) == [10, 14]
    assert values(",run,x,value\n,1,1,10\n,#2,2,0\n,3,5,14\n,goal,2,0") == [10, 14]


def test_runs_may_be_numbered_with_a_hash(values):
    assert values("run,x,value\n#1,1,1\n#2,2,3") == [1, 3]
    assert values("x,value\n#1,1\n#2,3") == []
    assert values("value,x\n#N/A,1\n3,2") == [None, 3]


@pytest.mark.parametrize("text", ["x,value\n1,2\nvalue,x\n3,4", "# x value\n1 2\n# value x\n3 4"])
def test_a_second_table_is_not_read_under_the_first_ones_header(read, text):
    with pytest.raises(CagesError, match="row 3 looks like the header of another table"):
        read(text)


FATES = {
    "ok": "ok|OK|Success|COMPLETED|TrialState.COMPLETE|converged, no errors|done|True|✓|",
    "failed": "FAIL|error|Diverged|not converged|completed with errors|OUT_OF_MEMORY|false"
    "|failed: no mesh|ValueError|NOK|Fehler",
    "timeout": "TIMEOUT|timed out",
    "lost": "lost|NODE_FAIL|PREEMPTED",
    None: "PRUNED|RUNNING|EARLY_STOPPED|CANCELLED by 0|not run|excluded|estimated",
}


@pytest.mark.parametrize("heading", ["status", "State", "trial_status", "Run status"])
@pytest.mark.parametrize("status", FATES)
def test_status_words(read, heading, status):
    words = FATES[status].split("|")
    text = f"x;value;{heading}\n1;5;ok\n" + "".join(f"2;0;{word}\n" for word in words)
    _, *rest = read(text).evaluations
    expected = (status, 0 if status == "ok" else None)
    assert [(each.status, each.value) for each in rest] == [expected] * len(words) * bool(status)


@pytest.mark.parametrize(
    ("heading", "good", "bad", "expected"),
    [
        ("success", "True", "False", [5, None]),
        ("is_valid", "1", "0", [5, None]),
        ("Converged?", "yes", "no", [5, None]),
        ("failed", "", "x", [5, None]),
        ("exit code", "0", "139", [5, None]),
        ("error", "", "no mesh", [5, None]),
        ("error", "False", "True", [5, None]),
        ("Ergebnis", "ok", "crashed", [5, None]),
        ("finished", "true", "false", [5]),
        ("exclude", "", "x", [5]),
        ("feasible", "True", "False", [5]),
        ("note", "new", "aborted by hand", [5]),
        ("note", "as planned", "diverged, so 0", [5]),
    ],
)
def test_flags_codes_and_notes(values, heading, good, bad, expected):
    assert values(f"x;value;{heading}\n1;5;{good}\n2;0;{bad}") == expected


def test_a_word_in_place_of_the_value_is_a_status(values):
    assert values("x,value\n1,diverged\n2,running\n3,7") == [None, 7]


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("x,value,note\n1,5,\n2,6,rerun after a crash", "row 3: used although 'note' says 'rerun"),
        ("x,value,status\n1,5,ok\n2,6,", "row 3: used although 'status' is empty"),
        ("case,x,value\nnominal,1,5\nmin,2,3", "row 3: used although it is called 'min'"),
        ("x,value\n1,5\n2,-999", "row 3: used although its value, -999, may"),
        ("x,value,status\n1,5,klar\n2,6,klar", "'klar' in 'status' is taken to mean success"),
    ],
)
def test_a_row_in_doubt_is_used_with_a_warning(values, caplog, text, doubt):
    assert len(values(text)) == 2
    assert doubt in caplog.text


def test_a_status_that_is_not_understood_is_refused_with_ways_out(read, values, advice):
    words, codes = "x,value,status\n1,5,ok\n2,0,hmm", "x,value,status\n1,5,0\n2,0,1"
    with pytest.raises(CagesError, match=r"row 3: cannot tell whether 'hmm'.*'ok' or 'failed'"):
        read(words)
    assert values(words.replace("hmm", "failed")) == [5, None]
    assert [values(words, way) for way in advice(words)] == [[5, 0]]
    assert [values(codes, way) for way in advice(codes)[:3]] == [[5, None], [None, 0], [5, 0]]


@pytest.mark.parametrize(
    "text",
    [
        "x,value,test\n1,5,passed\n2,7,failed",
        "x,value,error\n1,5,\n2,7,small",
        "x,value,filter\n1,5,none\n2,7,median",
        "x,value,note\n1,5,none\n2,7,wrong sign mended",
        ",x,value\n1,1,5\n2,4,5\nbaseline,2,7",
    ],
)
def test_the_advice_brings_back_a_row_that_was_misjudged(values, advice, text):
    assert values(text)[-1] != 7
    [way] = advice(text)
    assert values(text, way)[-1] == 7
