use super::harness::*;
use crate::dataset::{Content, Dataset};

const CLEAN: &str = "[[0.0, 1.0, 2.0], [1.5, -0.25, 3.0]]";

#[test]
fn a_table_reads_the_same_however_it_is_dressed() {
    for text in [
        "t,x\n0,1.5\n1,-0.25\n2,3",
        "t;x\r0;1,5\r1;-0,25\r2;3\r",
        "t,x\r\r\n0,1.5\r\r\n1,-0.25\r\r\n2,3\r\r\n",
        "sep=;\nt;x;\n0;1,5;\n1;−0,25;\n2;3;\n;;\n",
        "t,x\n0,\"1,5\"\n1,\"-0,25\"\n2,3\n",
        "\"t\" , \"x\"\n\"0\" , \"1.5\"\n\"1\" , \"-0.25\"\n\"2\" , \"3\"\n",
        "t x\n0 15D-1\n1 -2.5d-01 # odd\n2 +.3E1\n",
        "t x\n0 1,5\n1 -0,25\n2 3\n",
        "t\t\tx\n0\t1.5\n1\t-0.25\n2\t3\n",
        "t\tx\n0\t1.5\n1\t\t-0.25\n2 \t 3\n",
        "# made today\n# t x\n0 1.5\n1 -0.25\n2 3\n",
        "# t, x\n0 1.5\n1 -0.25\n2 3\n",
        "#\"t\",\"x\"\n0,1.5\n1,-0.25\n2,3\n",
        "Run 7, sample B\nRate,100\nSite,Oslo\n\nt,x\ns,arb. u.\n0,1.5\n1,-0.25\n2,3\n",
        "Time,Values\nt,x\n[s],[m]\n0,1.5\n,\n1,-0.25\n2,3\nTotal,4.25\nEnd of data\n",
        "| t | x |\n|---|---|\n| 0 | 1.5 |\n| 1 | -0.25 |\n| 2 | 3 |\n",
        "```csv\nt,x\n0,1.5\n1,-0.25\n2,3\n```\n\u{1A}",
        ",,\n,t,x\n,0,1.5\n,1,-0.25\n,2,3\n",
    ] {
        let file = accepted(text);
        assert_eq!(names(&file), ["t", "x"], "{text}");
        assert_eq!(values(&file), CLEAN, "{text}");
        assert_eq!(file.description().runs, 1, "{text}");
    }
}

#[test]
fn names_stay_as_they_are_and_become_unique() {
    let file = accepted("a,a,a_2,,\"<b>, \"\"c\"\"\nd\",1e3x\n1,2,3,4,5,6\n");
    assert_eq!(
        names(&file),
        ["a", "a_3", "a_2", "x4", "<b>, \"c\"\nd", "1e3x"]
    );
    assert_eq!(
        names(&accepted("time (s) x (nm)\n0 1\n1 2\n")),
        ["time (s)", "x (nm)"]
    );
    assert_eq!(
        names(&accepted("time,400,410\n0,1.5,2\n1,2.5,3\n")),
        ["time", "400", "410"]
    );
    assert_eq!(names(&accepted(b"t,\xB5m\n0,1\n")), ["t", "µm"]);
    assert_eq!(
        names(&accepted("# time series\n0.5 1\n0.1 2\n")),
        ["x1", "x2"]
    );
}

#[test]
fn the_names_are_found_among_the_lines_that_a_logger_writes() {
    let rows = lines(40, |row| {
        format!("{row}\t{}\t{}", wobble(row), wobble(row + 1))
    });
    for (above, expected) in [
        (
            "TOA5\tsite\tCR1000\tos\nTIME\tAir\tRH\nTS\tdeg\tpct\n",
            ["TIME", "Air", "RH"],
        ),
        (
            "Samples\t40\t40\t\nEnd\t\t\t\nX\tV0\tV1\tComment\n",
            ["X", "V0", "V1"],
        ),
        ("Details\tValues\t\na\tb\tc\n", ["a", "b", "c"]),
        ("Name:\tA\tB\nGain:\t2.5\t1.5\n\n", ["x1", "x2", "x3"]),
    ] {
        let file = accepted(format!("{above}{rows}"));
        assert_eq!(names(&file)[..3], expected);
        assert_eq!(file.description().rows, 40);
    }
}

#[test]
fn the_column_numbers_of_pandas_are_names_and_a_first_sample_is_not() {
    assert_eq!(names(&accepted("0,1\n0.3,0.5\n0.1,0.7\n")), ["0", "1"]);
    assert_eq!(
        names(&accepted(",0,1\n0,0.3,0.5\n1,0.1,0.7\n")),
        ["x1", "0", "1"]
    );
    assert_eq!(names(&accepted("0\n300.2\n299.5\n")), ["0"]);
    assert_eq!(accepted("0,1\n0.1,0.9\n0.2,0.8\n").description().rows, 3);
    assert_eq!(accepted("0\n0.2\n-0.5\n").description().rows, 3);
}

#[test]
fn words_for_no_value_are_missing_and_split_the_run() {
    for word in [
        "", "NA", "-nan", "null", "#N/A", "#DIV/0!", "-inf", "1e999", "1.#QNAN", "****",
    ] {
        let file = accepted(format!("x,y\n1.5,2\n{word},7\n0.5,4\n"));
        assert_eq!(
            values(&file),
            "[[1.5, NaN, 0.5], [2.0, 7.0, 4.0]]",
            "{word}"
        );
        assert_eq!(file.description().runs, 2);
    }
    assert_notes(&accepted("x\n1.5\n-999\n2.5\n"), "-999 in `x`");
}

#[test]
fn a_stray_word_is_refused_wherever_it_stands() {
    for row in [0, 1, 2500, 2999] {
        let cell = |index| {
            if index == row {
                "oops".to_owned()
            } else {
                wobble(index).to_string()
            }
        };
        let rows = lines(3000, |index| format!("{index},{}", cell(index)));
        assert_refused(
            format!("t,x\n{rows}"),
            &format!("line {}, column `x`: `oops`", row + 2),
        );
        assert_refused(rows, &format!("line {}, column `x2`: `oops`", row + 1));
    }
    assert_refused("x\n1.5\noops\n2.5\n", "line 3");
    assert_refused("t,x\n0,1.5\nfoo,bar\n2,2.5\n", "line 3");
}

#[test]
fn numbers_never_pass_for_labels() {
    let mostly_words = lines(60, |index| match index % 3 {
        0 => format!("{index},{}", wobble(index)),
        _ => format!("{index},low"),
    });
    assert_refused(format!("t,x\n{mostly_words}"), "line 3, column `x`: `low`");
    for (before, after) in [("", " V"), ("$", ""), ("np.float64(", ")"), ("[", "]")] {
        let rows = lines(60, |index| format!("{index},{before}{index}.5{after}"));
        assert_refused(format!("t,x\n{rows}"), "line 2, column `x`");
    }
}

#[test]
fn text_is_labels_and_a_remark_may_be_left_off() {
    let file = accepted("run,x,note,spare\nb 1,1.5\nb 1,2.5,\"3 of 4, 5\"\na,0.5\n");
    assert_eq!(
        values(&file),
        "[[0.0, 0.0, 1.0], [1.5, 2.5, 0.5], [NaN, 0.0, NaN], [NaN, NaN, NaN]]"
    );
    assert_eq!(
        contents(&file),
        [
            Content::Labels,
            Content::Numbers,
            Content::Labels,
            Content::Labels
        ]
    );
    let remarks = lines(9, |index| {
        format!("2024-01-01 10:00:0{index},1.5,3 m and 4 m")
    });
    assert_eq!(
        names(&accepted(format!("date,x,note\n{remarks}"))),
        ["date", "x", "note"]
    );
}

#[test]
fn a_row_of_another_width_is_refused() {
    assert_refused("t,x,y\n0,1,2\n1,3\n2,4,5\n", "line 3 has 2 cells");
    assert_refused("t x\n0 1\n1 3 4\n2 4\n", "line 3 has 3 cells");
    assert_refused("t,x\n1,0,5\n2,1,25\n3,2,5\n", "line 1 has 2 names");
    assert_refused("t,x\n0,\"1\n1,2\n", "line 2 opens a quotation mark");
    assert_refused("t,x\n", "no rows of numbers");
}

#[test]
fn the_file_settles_what_a_comma_means_or_is_refused() {
    assert_eq!(values(&accepted("a;b\n1,234;0,5\n")), "[[1.234], [0.5]]");
    assert_eq!(values(&accepted("a;b\n1.234;0,5\n")), "[[1234.0], [0.5]]");
    assert_eq!(values(&accepted("a\tb\n1,234\t0.5\n")), "[[1234.0], [0.5]]");
    assert_eq!(
        values(&accepted("a;b\n1.234,5;1 234,5\n")),
        "[[1234.5], [1234.5]]"
    );
    assert_eq!(values(&accepted("a,b\n1.234,7\n")), "[[1.234], [7.0]]");
    let late_sign = format!(
        "a\tb\n{}1,234.5\t1\n",
        lines(3000, |_| "1,001\t1".to_owned())
    );
    assert_eq!(accepted(late_sign).column(0).unwrap()[0], 1001.0);
    assert_refused(
        "a;b\n987;7\n1,234;8\n",
        "line 3, column `a`: `1,234` may have",
    );
    assert_refused(
        "a;b\n987;7\n1.234;8\n",
        "line 3, column `a`: `1.234` may have",
    );
    assert_refused("a;b\n0,5;7\n0.5;8\n", "another decimal mark than line 2");
}

#[test]
fn one_column_with_decimal_commas_is_told_from_two_columns() {
    assert_eq!(values(&accepted("x\n7,5\n2,25\n")), "[[7.5, 2.25]]");
    assert_eq!(values(&accepted("7,5\n2,05\n")), "[[7.5, 2.05]]");
    assert_eq!(
        values(&accepted("a,b\n7,5\n2,25\n")),
        "[[7.0, 2.0], [5.0, 25.0]]"
    );
    assert_eq!(
        values(&accepted("7,5\n2,-25\n")),
        "[[7.0, 2.0], [5.0, -25.0]]"
    );
    assert_eq!(
        values(&accepted("1,5\n2,25\n")),
        "[[1.0, 2.0], [5.0, 25.0]]"
    );
    assert_refused("7,5\n2,25\n", "two columns or one number");
}

#[test]
fn empty_lines_split_runs_only_where_nothing_else_tells_the_gaps() {
    assert_eq!(
        values(&accepted("x\n1.5\n\n0.5\n2.5\n\n")),
        "[[1.5, NaN, 0.5, 2.5]]"
    );
    assert_eq!(
        values(&accepted("x\n1.5\n\"\"\n0.5\n2.5\n")),
        "[[1.5, NaN, 0.5, 2.5]]"
    );
    assert_eq!(
        values(&accepted("x\n\n1.5\n\n0.5\n\n\n\n2.5\n")),
        "[[1.5, 0.5, NaN, 2.5]]"
    );
    for (text, runs) in [
        ("x,y\n1,2\n\n0,1\n\n3,5\n\n2,2\n", 1),
        ("x,y\n1,2\n0,1\n\n3,5\n2,2\n", 1),
        ("x,y\n1,2\n0,4\n,\n3,5\n7,2\n", 2),
        ("x,y\n1,2\n0,1\n\n3,5\n7,2\n\n4,1\n0,3\n", 3),
        ("t,y\n0,2\n1,1\n\n2,5\n3,2\n\n4,1\n,\n5,3\n", 1),
        ("Title\nx,y\n1,2\n0,1\nTitle\nx,y\n3,5\n2,2\n", 2),
    ] {
        assert_eq!(accepted(text).description().runs, runs, "{text}");
    }
}

#[test]
fn a_file_cut_anywhere_in_its_last_line_keeps_its_whole_rows_and_no_other() {
    for separator in [",", " ", "\t"] {
        let row = |index| {
            format!(
                "{index}{separator}{:.4}{separator}{:.3e}",
                wobble(index),
                wobble(index + 3)
            )
        };
        let above = lines(30, row);
        let last = row(30);
        for length in 0..last.len() {
            let file = accepted(format!("{above}{}", &last[..length]));
            let column = file.column(2).unwrap();
            assert!(
                column.get(30).is_none_or(|value| value.is_nan()),
                "{}",
                &last[..length]
            );
            assert!(column.len() >= 30);
        }
        assert_eq!(accepted(above + &last).description().rows, 31);
    }
}
