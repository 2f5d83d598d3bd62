"""Class lists and course sites' sheets: reading them, tying files to them, and filling them in."""

import csv
import io

import openpyxl
import pytest

from spatlearn import InputError
from spatlearn.course.grading import owners, reports, sheets, sites
from spatlearn.course.grading.marks import Answer, Marks
from spatlearn.course.grading.roster import read_roster

CANVAS = """\
Student,ID,SIS Login ID,Section,{}
    Points Possible,,,,{}
"One, Student",11,s1,A,{}
"Student, Test",99,,A,
"""
BLACKBOARD = (
    "Last Name,First Name,Username,Essay [Total Pts: 4 Score] |7,Week 2 [Total Pts: 4] |8\n"
)
BLACKBOARD += "One,Student,a_one,,\nTwo,Student,one,,\n"


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "class.csv").write_text(text, encoding=encoding)
        return read_roster(tmp_path / "class.csv", **options)

    return read


def marked(file, student="s1", score=3, lab="03"):
    return Marks(file, student, lab, [Answer("q1", score, 4, "")])


def fill(roster, *everyone, column=None, by_hand=0):
    work = list(zip(owners.assign(everyone, roster), everyone, strict=True))
    sheet, notes = sheets.filled_in(roster, work, {"03": by_hand}, column)
    return sheet and sheet.decode("utf-8-sig").splitlines(), " ".join(notes)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "id,name\ns1,Zoë One\ns2,Student Two\n",
        "sep=;\nNo.;Name;Student number\n1;Zoë One; S1 \n\n2;Student Two;s2\n;;\n",
        "Econometrics 2026,,\n,,\nFirst name,Surname,Login\nZoë,One,s1\nStudent,Two,s2\nTotal,2,\n",
        "s1\tZoë One\ns2\tStudent Two\ns2\tStudent Two\n",
        "Naam,Studentnummer\nZoë One,s1\nStudent Two,s2\nPrinted on 1 May\n",
        "Email,Student,Student ID\nz@example.org,Zoë One,s1\nt@example.org,Student Two,s2\n",
    ],
)
def test_a_class_list_as_a_spreadsheet_saves_it(read, text, encoding):
    students = read(text, encoding).students
    assert [(one.id, one.name) for one in students] == [("s1", "Zoë One"), ("s2", "Student Two")]


@pytest.mark.parametrize("text", ["ann\nbo\n", "student\nann\nbo\n", "Class of 2026\nid\nann\nbo"])
def test_a_bare_column_of_ids(read, text):
    assert [one.id for one in read(text).students] == ["ann", "bo"]


def test_a_workbook_that_has_lost_its_leading_zeros(tmp_path):
    book = openpyxl.Workbook()
    for row in ["Student ID", "Name"], [123, "Student One"], [124.0, "Student Two"]:
        book.active.append(row)
    book.save(tmp_path / "class.xlsx")
    everyone = [marked("a.ipynb", "00123"), marked("b.ipynb", "124")]
    owners.assign(everyone, read_roster(tmp_path / "class.xlsx"))
    assert [(one.owner, one.status) for one in everyone] == [("123", "ok"), ("124", "ok")]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "lists no student"),
        ("id,name\n", {}, "lists no student"),
        ("id,name\ns1,A One\ns1,B Two\n", {}, "lines 2 and 3"),
        ("id,name\n1.23E+11,A One\n", {}, "line 2: a spreadsheet has rounded"),
        ("name\nA One\nB Two\n", {}, "--id-column"),
        ("a1,b1\na2,b2\n", {}, "--id-column"),
        ("id,login\n7,s1\n", {"id_column": "logn"}, "Did you mean 'login'"),
    ],
)
def test_a_list_that_cannot_be_used_says_why(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


def test_the_ids_that_students_typed_or_the_instructor_choose_the_column(read):
    text = "id,login\n70,s1\n71,s2\n"
    assert read(text).students[0].id == "70" and read(text, typed=["S2"]).students[0].id == "s1"
    assert read(text).students[0].ids == {"70", "s1"}
    addresses = "email\ns1@example.org\n"
    assert read(addresses).students[0].id == "s1"
    assert read(addresses, typed=["s1@example.org"]).students[0].id == "s1@example.org"
    assert read(text, id_column="Login").students[0].ids == {"s1"}


@pytest.mark.parametrize(
    ("file", "owner"),
    [
        ("müllerzoë_LATE_11_901_s202.ipynb", "s201"),
        ("müller_11_901_lab.ipynb", "s201"),
        ("mllerzo_11_901_lab.ipynb", "s201"),
        ("export.zip/Zoe Muller_4711_assignsubmission_file_/lab.ipynb", "s201"),
        ("Lab_3_s201_attempt_2026-10-09-14-03-11_lab.ipynb", "s201"),
        ("Müller, Zoë/lab.ipynb", "s201"),
        ("lab3_S201.ipynb", "s201"),
        ("s201_2026_03_neighbours.ipynb", "s201"),
        ("S201_2026_3_neighbours.ipynb", "s201"),
        ("econ_301_2026_lab/müllerzoë_11_901_lab.ipynb", "s201"),
        ("müllerzoë_11_901_unpacked/lab.ipynb", "s201"),
        ("s2010.ipynb", "s202"),
        ("Participant_4711_assignsubmission_file/lab.ipynb", "s202"),
        ("anon_a1B2c_901_lab.ipynb", "s202"),
    ],
)
def test_a_file_with_a_classmates_id_is_tied_to_its_owner(read, file, owner):
    roster, marks = read("id,name\ns201,Zoë Müller\ns202,Student Two\n"), marked(file, "s202")
    (absent,) = owners.absentees(roster, owners.assign([marks], roster))
    assert (marks.owner, marks.status) == (owner, "wrong id" if owner == "s201" else "ok")
    assert marks.score == 3 and absent.owner != owner


def test_ids_are_not_flagged_against_a_sheet_that_holds_none(read):
    roster, marks = read("Student,ID,Section,Lab 3 (7)\nOne,11,A,\n"), marked("one_11_9_a.ipynb")
    owners.assign([marks], roster)
    assert marks.status == "ok" and "not checked" in roster.notes[-1]


@pytest.mark.parametrize(
    ("before", "after", "note"),
    [
        (["Lab 03: W (7)", "8", ""], ["Lab 03: W (7)", "8", "6"], "scaled"),
        (["Homework (7)", "4", ""], ["Homework (7)", "4", "3"], "went into “Homework (7)”"),
        (
            ["Lab 3 (7)", "4", "1"],
            ["Lab 3 (7)", "4", "3"],
            "will be replaced: 'One, Student (s1): 1",
        ),
        (["Lab 3 (7)", "4", "EX"], ["Lab 3 (7)", "4", "EX"], "were left"),
        (["Essay (7)", "9", "5"], ["Lab 03,Essay (7)", "4,9", "3,5"], "offer to add"),
        (["Lab 13 (7)", "4", ""], ["Lab 03,Lab 13 (7)", "4,4", "3,"], "offer to add"),
    ],
)
def test_marks_never_go_over_another_assignments(read, before, after, note):
    lines, notes = fill(read(CANVAS.format(*before)), marked("one_11_901_a.ipynb"))
    assert lines[:3] == [line.strip() for line in CANVAS.format(*after).splitlines()[:3]]
    assert note in notes


def test_two_labs_points_by_hand_and_a_decimal_comma(read):
    text = "Student;ID;Section;Lab 3 (7);Lab 4 (8)\nPoints Possible;;;4,00;2,00\n=One;11;A;;\n"
    files = marked("one_11_1_a.ipynb"), marked("one_11_2_b.ipynb", lab="04", score=1)
    assert fill(read(text), *files, by_hand=4)[0][2] == "'=One;11;A;1,5;0,5"


def test_moodles_worksheet_in_another_language(read):
    text = "ID,Vollständiger Name,Status,Bewertung,Bestwertung,Zuletzt geändert (Abgabe),"
    text += 'Zuletzt geändert (Bewertung),Kommentar\nTeilnehmer/in4711,Student One,,,"10,00",-,-,\n'
    text += "Summe,1\n"
    lines, _ = fill(read(text), marked("Student One_4711_assignsubmission_file/a.ipynb"))
    assert lines[1] == 'Teilnehmer/in4711,Student One,,"7,5","10,00",-,-,Points. q1: 3 of 4.'


def test_blackboards_last_attempt_goes_into_the_column_that_its_files_name(read):
    first = marked("Week 2_a_one_attempt_2026-10-09-14-03-11_a.ipynb", "a_one", 4)
    last = marked("Week 2_a_one_attempt_2026-10-10-09-00-00_a.ipynb", "a_one", 1)
    assert fill(read(BLACKBOARD), last, first)[0][1:] == [
        "One,Student,a_one,,1",
        "Two,Student,one,,",
    ]
    assert first.status == last.status == "several files"


def test_blackboard_gets_no_sheet_until_the_column_is_known(read):
    lines, notes = fill(read(BLACKBOARD), marked("a.ipynb", "one"))
    assert lines is None and "--column" in notes
    assert fill(read(BLACKBOARD), marked("a.ipynb", "one"), column="essay")[0][2].endswith("one,3,")


def test_a_receipt_is_left_out_unless_it_is_all_that_a_student_sent():
    first, second = (f"Lab_{user}_attempt_2026-10-09-14-03-11" for user in "ab")
    files = [f"{first}.txt", f"{first}_notes.txt", f"{second}.txt"]
    assert sites.receipts(files) == {f"{first}.txt"}


@pytest.mark.parametrize(
    ("file", "kept"),
    [
        (f"{'é' * 200}_LATE_11_901_{'x' * 200}.ipynb", "é_LATE_11_901_"),
        ("all.zip/o-ne-jr_11_901_work.zip/lab.ipynb", "o-ne-jr_11_901_"),
        ("econ_301_2026_lab/one_11_901_lab.ipynb", "one_11_901_"),
        ("one_11_901_work.zip/lab_3_1_final.ipynb", "one_11_901_"),
        ("LATE_anon_a1B2c_901_lab.ipynb", "LATE_anon_a1B2c_901_"),
        ("A_B One_4711_assignsubmission_file_lab.ipynb", "A B One_4711_assignsubmission_file_"),
        ("One_4711_assignsubmission_onlinetext/a.html", "One_4711_assignsubmission_file_"),
        (f"{'Lab ' * 90}_j.o-ne_attempt_2026-10-09-14-03-11_a.ipynb", "_j.o-ne_attempt_"),
    ],
)
def test_a_pages_name_keeps_what_its_site_needs(file, kept):
    (name,) = reports.page_names([Marks(file)])
    assert kept in name and "/" not in name and len(name.encode()) < 255


def test_a_rosters_text_stays_text(read):
    roster = read("id,name\n=s1,=<b>One\n")
    absent = owners.absentees(roster, [])
    row = list(csv.reader(io.StringIO(reports.spreadsheet(absent, True).decode())))[1]
    assert row == ["", "'=s1", "", "", "", "absent", "'=s1", "'=<b>One"]
    assert b"<b>" not in reports.summary_page(absent, "pages")


TWO_WEEKS = """\
Student,ID,Section,Lab 2 (6),Lab 3 (7)
Points Possible,,,4,4
One,11,A,1,
Two,12,A,,
Three,13,A,,
"""


@pytest.mark.parametrize("column", [None, "Lab 3"])
@pytest.mark.parametrize("others", [[12], [12, 13]])
def test_last_weeks_file_sent_by_mistake_replaces_no_mark(read, column, others):
    right = [marked(f"a_{key}_1_a.ipynb") for key in others]
    lines, notes = fill(
        read(TWO_WEEKS), *right, marked("one_11_1_a.ipynb", lab="02"), column=column
    )
    assert lines[2:4] == ["One,11,A,1,", "Two,12,A,,3"]
    assert "nothing that could be marked as lab 03, so their cells were left: 'One (11)'" in notes


def test_a_named_column_is_the_only_one_filled_and_takes_its_own_lab(read):
    files = [marked("two_12_1_a.ipynb", lab="02", score=2), marked("three_13_1_a.ipynb")]
    lines, notes = fill(read(TWO_WEEKS), *files, column="Lab 3")
    assert lines[3:] == ["Two,12,A,,", "Three,13,A,,3"] and "Lab 02 was not entered" in notes
    lines, notes = fill(read(TWO_WEEKS), *files, marked("one_11_1_a.ipynb"), column="Lab 2")
    assert lines is None and "one lab on their own" in notes


def test_a_second_lab_finds_its_column_after_a_new_one(read):
    files = [marked(f"a_{key}_1_a.ipynb", lab="05") for key in (11, 12)]
    lines, _ = fill(read(TWO_WEEKS), *files, marked("three_13_1_a.ipynb", score=2))
    assert lines[0].endswith("Lab 05,Lab 2 (6),Lab 3 (7)") and lines[4] == "Three,13,A,,,2"


def test_work_that_gets_no_mark_in_the_sheet_is_named(read):
    files = Marks("one_11_1_a.pdf"), Marks("two_12_1_a.pdf"), marked("two_12_2_a.ipynb")
    _, notes = fill(read(TWO_WEEKS), *files, marked("new_14_1_a.ipynb"))
    assert "were left: 'One (11)'." in notes and "not entered: 'new_14_1_a.ipynb'" in notes


def test_a_new_attempt_names_the_mark_that_it_replaces(read):
    files = [marked(f"Week 2_one_attempt_2026-10-0{day}-14-03-11_a.ipynb") for day in (9, 8)]
    lines, notes = fill(read(BLACKBOARD.replace("t,one,,", "t,one,,Needs Grading(2.00)")), *files)
    assert lines[2].endswith(",3") and "replaced: 'Two Student (one): Needs Grading(2.00)" in notes
    assert ["mark was entered" in " ".join(one.notes) for one in files] == [True, False]


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("Points. q1: 1 of 4; q2: 0.5 of 1.", "Points. q1: 3 of 4."),
        ("Points. q1: 1 of 4. See me.", "Points. q1: 1 of 4. See me."),
    ],
)
def test_a_regrade_renews_our_comment_but_not_the_instructors(read, before, after):
    text = "Identifier,Full name,Grade,Maximum Grade,Last modified (grade),Feedback comments\n"
    text += f"Participant 4711,One,1,4,-,{before}\n"
    lines, _ = fill(read(text), marked("One_4711_assignsubmission_file/a.ipynb"))
    assert lines[1].endswith(f",3,4,-,{after}")
