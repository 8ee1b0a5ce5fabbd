//! Numbers, dates, names and missing values.

use super::*;
use crate::DecimalMark;
use crate::date::{self, DAY, DateReadings};

#[test]
fn numbers_are_read_in_every_usual_notation() {
    for (text, expected) in
        [("1 234,5", 1234.5), ("1.234.567", 1234567.0), ("−0,5", -0.5), ("1,5E-3", 0.0015), (",5", 0.5), ("+7", 7.0)]
    {
        assert_eq!(DecimalMark::Comma.parse(text), Some(expected), "{text}");
    }
    for (text, expected) in [("1,234.5", 1234.5), ("1'234", 1234.0), ("１２．５", 12.5), ("-Inf", f64::NEG_INFINITY)]
    {
        assert_eq!(DecimalMark::Point.parse(text), Some(expected), "{text}");
    }
    for text in ["1,23", "0,123", "1,234 567", "1.2.3", "1e999", "NaN", "--1", "5%", "ca. 5", "1 2", "0x10", ""] {
        assert_eq!(DecimalMark::Point.parse(text), None, "{text}");
    }
    assert_eq!(DecimalMark::Comma.plain("−0,0060").unwrap(), "-0.0060");
}

#[test]
fn the_decimal_mark_is_settled_by_the_whole_file() {
    reads_as("x;time\n1,234;0,5\n", "x,time\n1.234,0.5\n");
    reads_as("x,time\n\"1,5\",2\n", "x,time\n1.5,2\n");
    assert!(reads_as("x,time\n1.234,2\n", "x,time\n1.234,2\n").notes.is_empty());
    assert!(reads_as("x;time\n1.234;0,5\n", "x,time\n1234,0.5\n").notes[0].contains("is read as 1234"));
    assert!(reads_as("x;time\n1,234;2\n", "x,time\n1.234,2\n").notes[0].contains("decimal fraction"));
    refused("x;time\n1.5;2\n2,5;3\n", "line 3: `2,5` in the column `x` has a decimal comma");
    refused("x\ttime\n1,234\t2\n", "line 2: `1,234` may have a decimal mark or grouped thousands");
    let stated = load("x\ttime\n1,234\t2\n", &options(&[("decimal", "point".into())])).unwrap();
    assert_eq!(stated.data.numbers("x"), [1234.0]);
}

#[test]
fn a_lone_column_keeps_its_decimal_commas() {
    let wanted = [ColumnRequest::new("x", ColumnKind::Number)];
    for text in ["x\n1,5\n2\n", "\"x\"\n\"1\",1.5\n\"2\",2\n", "\"x\"\n\"1\" 1.5\n\"2\" 2\n"] {
        let loaded = read_bytes(Path::new("f"), text.as_bytes(), &wanted, &ReadOptions::default()).unwrap();
        assert_eq!(loaded.data.numbers("x"), [1.5, 2.0]);
    }
}

#[test]
fn missing_values_are_allowed_only_where_wanted() {
    for missing in ["", "NA", "nan", "#N/A", ".", "NULL", "\"NA\""] {
        reads_as(format!("x,time\n1,{missing}\n"), "x,time\n1,\n");
        refused(format!("x,time\n{missing},1\n"), "line 2: ");
    }
    refused("x,time\n1,#DIV/0!\n", "`#DIV/0!` in the column `time` is not a number");
    refused("plot,x,time\nNA,1,2\n", "if it is a name, put it in quotes");
}

#[test]
fn names_keep_their_text() {
    let text = "plot,x,time\n\"NA\",1,2\n0.0060,1,2\n\"a \"\"b\"\", c\",1,2\n";
    assert_eq!(reads_as(text, text).data.labels("plot").name(2), "a \"b\", c");
    assert_eq!(reads_as("plot;x;time\n0,50;1;2\n", "plot,x,time\n\"0,50\",1,2\n").decimal, DecimalMark::Comma);
    refused("x,time\n\x1b[31m1,2\n", "`\\u{1b}[31m1`");
}

#[test]
fn whole_numbers_as_names_keep_their_order_when_written_with_a_point() {
    let text = "plot,x,time\n10.0,1,2\n2.0,1,2\n1.0,1,2\n";
    assert_eq!(reads_as(text, text).data.labels("plot").codes, [2, 1, 0]);
}

#[test]
fn names_that_look_alike_are_joined_or_noted() {
    let notes =
        reads_as("plot,x,time\nb\u{a0}c,1,2\nb c,1,2\nBc,1,2\n", "plot,x,time\nb c,1,2\nb c,1,2\nBc,1,2\n").notes;
    assert!(notes[0].contains("`Bc` and `b c` in the column `plot` differ only in case or spacing"));
    for name in ["oak.", "ｏａｋ"] {
        let text = format!("plot,x,time\noak,1,2\n{name},1,2\n");
        assert!(reads_as(&text, &text).notes[0].contains("look alike"));
    }
}

#[test]
fn dates_are_read_in_every_usual_notation() {
    // From `date -u -d 2024-01-31 +%s`.
    let midnight = 1_706_659_200.0;
    for (text, hours) in [
        ("2024-01-31", 0.0),
        ("2024/1/31", 0.0),
        ("31.01.2024", 0.0),
        ("31 Jan 2024", 0.0),
        ("31-JAN-2024", 0.0),
        ("January 31, 2024", 0.0),
        ("2024-01-31T06:30:00Z", 6.5),
        ("2024-01-31 06:30:00.000+01:30", 5.0),
        ("Jan 31, 2024 12:30 AM", 0.5),
        ("2024-01-31 1:00 pm", 13.0),
    ] {
        assert_eq!(
            DateReadings::of(text).and_then(DateReadings::unambiguous),
            Some(midnight + 3600.0 * hours),
            "{text}"
        );
    }
    for text in ["2023-02-29", "1900-02-29", "31/01/24", "2024-01", "2024-01-31 25:00", "1.5", "12:30", "1.234.567"] {
        assert_eq!(DateReadings::of(text), None, "{text}");
    }
    for day in (-200_000..200_000).step_by(97) {
        let seconds = f64::from(day) * DAY + 61.0;
        assert_eq!(DateReadings::of(&date::format(seconds)).unwrap().unambiguous(), Some(seconds));
    }
}

#[test]
fn dates_become_times_from_an_origin() {
    let loaded = reads_as("x,time\n1,2024-03-01\n2,2024-02-28\n3,\n", "x,time\n1,2\n2,0\n3,\n");
    assert!(loaded.notes[0].contains("days since 2024-02-28"));
    let stated = options(&[("time_origin", "2024-02-23".into()), ("time_unit", "weeks".into())]);
    assert_eq!(load("x,time\n1,2024-03-01\n", &stated).unwrap().data.numbers("time"), [1.0]);
    assert!(load("x,time\n1,45000\n", &stated).unwrap_err().contains("are for dates"));
    assert!(reads_as("x,time\n1,45000\n", "x,time\n1,45000\n").notes[0].contains("spreadsheet's dates"));
    refused("x,time\n1,2024-03-01\n2,5\n", "line 3: `5` in the column `time` is not a date");
    refused("x,time\n2024-03-01,5\n", "is a date, not a number");
}

#[test]
fn the_order_of_day_and_month_is_never_guessed() {
    reads_as("x,time\n1,01/02/2024\n2,13/02/2024\n", "x,time\n1,0\n2,12\n");
    reads_as("x,time\n1,01/02/2024\n2,01/13/2024\n", "x,time\n1,0\n2,11\n");
    refused("x,time\n1,13/01/2024\n2,01/13/2024\n", "line 3: `01/13/2024` in the column `time` has the day and");
    let ambiguous = "x,time\n1,01/01/2024\n2,01/02/2024\n";
    refused(ambiguous, "line 3: `01/02/2024` may have the day or the month first");
    let loaded = load(ambiguous, &options(&[("date_order", "day-first".into())])).unwrap();
    assert_eq!(loaded.data.numbers("time"), [0.0, 31.0]);
}

#[test]
fn numbers_that_are_dates_or_count_from_elsewhere_are_not_taken_in_silence() {
    reads_as("x,time\n1,20240228\n2,20240301\n", "x,time\n1,0\n2,2\n");
    assert_eq!(load("x,time\n1,20240228\n2,20240231\n", &options(&[])).unwrap().data.numbers("time")[1], 20_240_231.0);
    let note =
        |times: [f64; 2]| load(format!("x,time\n1,{}\n2,{}\n", times[0], times[1]), &options(&[])).unwrap().notes;
    assert!(note([1985.0, 1996.5])[0].contains("look like years"));
    assert!(note([0.0, 8.64e12])[0].contains("durations"));
    assert!(note([202_412.0, 202_501.0])[0].contains("months"));
    refused("x,time\n1,20240101\n2,20240108\n3,20240230\n", "line 4: `20240230` in the column `time` is not a date");
    assert!(note([3.0, 1996.5]).is_empty());
}

#[test]
fn a_date_stands_for_its_year_where_a_year_is_wanted() {
    let text = "year\n2008\n2009-12-31 23:59\n01/02/2010\n";
    let wanted = [ColumnRequest::new("year", ColumnKind::Year)];
    let loaded = read_bytes(Path::new("f"), text.as_bytes(), &wanted, &ReadOptions::default()).unwrap();
    assert_eq!(loaded.data.numbers("year"), [2008.0, 2009.0, 2010.0]);
}

#[test]
fn one_column_is_not_read_as_two() {
    let message = load(CLEAN, &options(&[("columns", Value::map([("x", "time".into())]))])).unwrap_err();
    assert!(message.contains("`time` would be read as both `x` and `time`"), "{message}");
}

#[test]
fn codes_that_merge_as_numbers_are_pointed_out() {
    let notes = |text: &str| read_bytes(Path::new("f"), text.as_bytes(), &[], &ReadOptions::default()).unwrap().notes;
    assert!(notes("plot,y\n1.1,2\n1.10,3\n")[0].contains("`1.1` and `1.10` are the same"));
    assert!(notes("plot,y\n1.1,2\n1.1,NA\n1.2,\n").is_empty());
}
