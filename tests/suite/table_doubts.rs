//! Tables in which something looks like data and is not, or the other way round; and their cures.

use crate::tables::Role::{Coefficients, Forcing, Matrix};
use crate::tables::{inline, read, reads, refuses};

#[test]
fn spaces_and_apostrophes_between_thousands_do_not_split_a_cell() {
    for mark in [" ", "\u{a0}", "\u{202f}", "\u{2009}", "'", "\u{2019}"] {
        for role in [Matrix, Forcing(2), Coefficients] {
            let text = format!("a\tb\n1{mark}200,5\t2,5\n2{mark}400,5\t4,5\n");
            reads(role, &text, "[[1200.5, 2.5], [2400.5, 4.5]]");
        }
        reads(
            Matrix,
            &format!("1{mark}200\t2\n5\t16{mark}000\n"),
            "[[1200, 2], [5, 16000]]",
        );
    }
    reads(
        Coefficients,
        "1\u{a0}200\n3\u{a0}400\n980\n",
        "[[1200], [3400], [980]]",
    );
    reads(Matrix, "1 200\n3 400\n", "[[1, 200], [3, 400]]");
    reads(Matrix, "\t1 200\n\t3 400\n", "[[1, 200], [3, 400]]");
    refuses(Coefficients, "7 200\t5\n3 400\t6\n", "thousands");
}

#[test]
fn each_doubt_names_a_cure_that_works() {
    for (role, text, key, value, rows) in [
        (
            Coefficients,
            "a2,a1\n0.5,1.5\n",
            "columns",
            r#"["a1", "a2"]"#,
            "[[1.5, 0.5]]",
        ),
        (
            Coefficients,
            "k,c\n1,0.5\n2,0.4\n4,0.3\n",
            "columns",
            r#"["c"]"#,
            "[[0.5], [0.4], [0.3]]",
        ),
        (
            Coefficients,
            "stiffness,c\n1,0.5\n2,0.4\n",
            "columns",
            r#"["c", "stiffness"]"#,
            "[[0.5, 1], [0.4, 2]]",
        ),
        (
            Coefficients,
            "1,0.5\n2,0.4\n",
            "columns",
            "[1, 2]",
            "[[1, 0.5], [2, 0.4]]",
        ),
        (
            Coefficients,
            "m,a\n11,0.5\n12,0.4\n1,0.3\n",
            "columns",
            "[2]",
            "[[0.5], [0.4], [0.3]]",
        ),
        (
            Coefficients,
            "t,a\n0.0,0.5\n0.1,0.4\n0.2,0.7\n",
            "columns",
            r#"["a"]"#,
            "[[0.5], [0.4], [0.7]]",
        ),
        (
            Coefficients,
            "a,b,all\n0.5,0.2,0.7\n0.1,0.3,0.4\n",
            "columns",
            r#"["a", "b"]"#,
            "[[0.5, 0.2], [0.1, 0.3]]",
        ),
        (
            Forcing(1),
            "day,rain,remark\nMon,2,wet\nTue,0,\n",
            "columns",
            r#"["rain"]"#,
            "[2, 0]",
        ),
        (
            Coefficients,
            "0,9\n1,2\n",
            "decimal",
            r#"",""#,
            "[[0.9], [1.2]]",
        ),
        (
            Coefficients,
            "\"gain\"\n0,9\n1,2\n",
            "decimal",
            r#"",""#,
            "[[0.9], [1.2]]",
        ),
        (Coefficients, "1,1\n", "decimal", r#"".""#, "[[1, 1]]"),
        (
            Forcing(1),
            "Wert\n1.200\n950\n",
            "thousands",
            r#"".""#,
            "[1200, 950]",
        ),
        (
            Forcing(1),
            "Wert\n1.200\n950\n",
            "decimal",
            r#"".""#,
            "[1.2, 950]",
        ),
        (
            Forcing(2),
            "\"1,200\",980\n",
            "thousands",
            r#"",""#,
            "[[1200, 980]]",
        ),
        (
            Forcing(2),
            "1,200;980\n",
            "decimal",
            r#"",""#,
            "[[1.2, 980]]",
        ),
        (
            Forcing(1),
            "1 234\n2 345\n",
            "thousands",
            r#"" ""#,
            "[1234, 2345]",
        ),
        (Forcing(1), "0\n20\n25\n", "header", "true", "[20, 25]"),
        (Forcing(1), "0\n20\n25\n", "header", "false", "[0, 20, 25]"),
        (
            Forcing(2),
            "2020,2021\n0.5,0.1\n",
            "header",
            "true",
            "[[0.5, 0.1]]",
        ),
        (
            Forcing(2),
            "Jan,1,2\nFeb,3,4\nJumla,4,6\n",
            "rows",
            "2",
            "[[1, 2], [3, 4]]",
        ),
        (
            Forcing(2),
            "Jan,1,2\nFeb,3,4\nMar,2,3\n",
            "rows",
            "3",
            "[[1, 2], [3, 4], [2, 3]]",
        ),
        (
            Forcing(2),
            "1,2\n3,4\n\n4,6\n",
            "rows",
            "2",
            "[[1, 2], [3, 4]]",
        ),
    ] {
        refuses(role, text, &format!("{key:?}"));
        let cured = read(
            role,
            text,
            &format!(r#"{{"table": "t.csv", "{key}": {value}}}"#),
        );
        assert_eq!(cured, Ok(inline(role, rows)), "{text:?}");
    }

    let totals = ",a,b,Total\nb,0.3,0.1,0.4\na,0.5,0.25,0.75\nTotal,0.8,0.35,1.15\n";
    refuses(Matrix, totals, "Total");
    let cured = read(
        Matrix,
        totals,
        r#"{"table": "t.csv", "rows": 2, "columns": ["a", "b"]}"#,
    );
    assert_eq!(cured, Ok(inline(Matrix, "[[0.5, 0.25], [0.3, 0.1]]")));
}

#[test]
fn what_only_resembles_a_doubt_is_read() {
    reads(
        Matrix,
        "1.200\t2.000\n5.000\t1.125\n",
        "[[1.2, 2], [5, 1.125]]",
    );
    reads(Matrix, "1.200\t2\n0.5\t16\n", "[[1.2, 2], [0.5, 16]]");
    reads(Matrix, "1.125 0\n0 2.375\n", "[[1.125, 0], [0, 2.375]]");
    reads(Forcing(1), "t\tf\n1\t1.200\n2\t3.400\n", "[1.2, 3.4]");
    reads(Forcing(1), "1\n1\n2\n", "[1, 1, 2]");
    reads(Forcing(2), "1,2\n3,4\n4,6\n", "[[1, 2], [3, 4], [4, 6]]");
    reads(
        Coefficients,
        "a,b\n2,9\n0,8\n5,2\n",
        "[[2, 9], [0, 8], [5, 2]]",
    );
    reads(Coefficients, "a,b\n1,0.9\n1,0.8\n", "[[1, 0.9], [1, 0.8]]");
    for above in ["f =\n\n", "Table 1\n\n", "Rain\n\nmm\n", "rain\n# mm\n"] {
        reads(Forcing(1), &format!("{above}2.5\n3.5\n"), "[2.5, 3.5]");
    }
    for text in [
        "1,2\n#3,4\n5,6\n",
        "# size 2 2\nx 1 2 # first\nz 5 6\n",
        "#size,2,2\nname,a,b\nx,1,2 # first\n# a note\nz,5,6\n",
    ] {
        reads(Forcing(2), text, "[[1, 2], [5, 6]]");
    }
}

#[test]
fn no_column_or_row_of_data_is_lost() {
    reads(Forcing(1), "Q1,Q2,Q3,Q4\n10,5,30,7\n", "[10, 5, 30, 7]");
    reads(
        Matrix,
        "     0     1\n0  0.5  1.25\n1 -0.3  0.10\n",
        "[[0.5, 1.25], [-0.3, 0.1]]",
    );
    reads(
        Matrix,
        "age,0,1,2+\n0,0,1.5,2\n1,0.5,0,0\n2+,0,0.3,0.1\n",
        "[[0, 1.5, 2], [0.5, 0, 0], [0, 0.3, 0.1]]",
    );
    for (role, text, words) in [
        (
            Forcing(1),
            "a,b,c\n100,100,3\n250,120,4\n900,500,2\n",
            "shape",
        ),
        (Forcing(2), ",2020,2021,2022\nx,1,5,2\ny,7,3,9\n", "shape"),
        (Forcing(1), "2020,2021,2022\n1200,950,1375\n", "header"),
        (Forcing(1), "1200\n950\n1375 (est)\n", "line 3"),
        (Forcing(1), "ca. 1200\n950\n1375\n", "line 1"),
        (Forcing(1), "f\n1,200\n950\n1,375\n", "thousands"),
        (Forcing(2), "y,x\nkg,t\n7,1\n3,5\n", "one header"),
        (Matrix, "from,a,b\nto,,\nb,-0.3,0.1\na,0.5,1.25\n", "line 2"),
        (Coefficients, "0.5,0.2\n0.4,0.7\n0.9 0.1\n", "line 3"),
        (
            Coefficients,
            "early Jan 0.5 0.2\nFeb 0.4 0.7\nMar 0.9 0.1\n",
            "line 1",
        ),
        (
            Coefficients,
            "m,a,b\nJan,tbd,tbd\nFeb,0.4,0.7\nMar,0.9,0.1\n",
            "one header",
        ),
        (Coefficients, "1.0e+00 0.5\n2.0e+00 0.4\n", "columns"),
        (
            Coefficients,
            "season,a\n2020/21,0.5\n2021/22,0.4\n",
            "columns",
        ),
        (Coefficients, "1,2\n0.5,0.4\n0.3,0.7\n", "header"),
        (
            Coefficients,
            "Jan,0.5,0.2\nFeb,0.4,0.7\nMar,0.9,0.1\nMean,0.6,0.33\n",
            "rows",
        ),
        (
            Coefficients,
            "Jan,0.5,0.2\nFeb,0.4,0.7\nMar,0.9,0.1\nSum,1.8,1\nMean,0.6,0.33\n",
            "rows",
        ),
        (
            Matrix,
            ",a,b,Total\na,1.3,2.3,3.7\nb,4.1,5.2,9.3\nTotal,5.4,7.6,13.0\n",
            "rows",
        ),
    ] {
        refuses(role, text, words);
    }
}

#[test]
fn rows_with_units_indices_and_summaries_are_not_mistaken() {
    let rows = "Win,0.5,0.1\nSpr,0.3,0.4\nSum,0.9,0.6\nAut,0.2,0.7\n";
    for (text, words) in [
        ("a\tb\n0.3\t0.4\n0.9\t0.6\n0.5 kg\t0.1 kg\n", "line 4"),
        ("0.5 (0.1)\t0.1 (0.02)\n0.3\t0.4\n0.9\t0.6\n", "line 1"),
        (
            "Win,0.5\u{b1}0.1,0.1\u{b1}0.1\nSpr,0.3,0.4\nSum,0.9,0.6\n",
            "line 1",
        ),
        ("None,None\n0.3,0.4\n0.9,0.6\n", "line 1"),
        (
            "   a    b\n3  0.5  0.1\n1  0.3  0.4\n7  0.9  0.6\n2  0.2  0.7\n",
            "line 1",
        ),
        ("t,a\n1/15,0.5\n2/15,0.3\n3/15,0.9\n", "index"),
        ("c\n0.5\n0.3\n0.9\n0.2\n1.9\n", "totals"),
        (&format!("{rows}Mean,0.475,0.45\nSD,0.31,0.26\n"), "totals"),
        (&format!("Total,1.9,1.8\n{rows}"), "totals"),
    ] {
        refuses(Coefficients, text, words);
    }
    refuses(Forcing(1), "t,y\n0,3.5\n-1,2.5\n-2,1.5\n", "backwards");

    let wanted = "[[0.5, 0.1], [0.3, 0.4]]";
    reads(Coefficients, ",,a,b\n0,1,0.5,0.1\n1,0,0.3,0.4\n", wanted);
    reads(
        Coefficients,
        "Jahr;Saison;a;b\n2020;Winter;0,5;0,1\n2020;Sommer;0,3;0,4\n",
        wanted,
    );
    let cut = read(
        Coefficients,
        &format!("{rows}Total,1.9,\n"),
        r#"{"table": "t.csv", "rows": 2}"#,
    );
    assert_eq!(cut, Ok(inline(Coefficients, wanted)));
}

#[test]
fn rows_that_run_backwards_in_time_are_refused() {
    for [first, second] in [
        ["2022", "2021"],
        ["202101", "202012"],
        ["2020-02-01", "2020-01-01"],
        ["01.01.2021", "01.12.2020"],
        ["2020Q2", "2020Q1"],
    ] {
        refuses(
            Forcing(1),
            &format!("when,f\n{first},0.5\n{second},0.7\n"),
            "backwards",
        );
        reads(
            Forcing(1),
            &format!("when,f\n{second},0.5\n{first},0.7\n"),
            "[0.5, 0.7]",
        );
    }
}

#[test]
fn a_row_that_may_be_hidden_or_missing_is_refused() {
    refuses(Forcing(2), "name,a,b\nx,1,2\n% y,3,4\nz,5,6\n", "line 3");
    refuses(Forcing(2), "name,a,b\n#1,3,4\nx,1,2\nz,5,6\n", "line 2");
    refuses(Matrix, ",a,b\na,NA,2\nb,3,4\n", "line 2, cell 2");
    refuses(Forcing(1), "rain\n\n2.5\n3.5\n", "line 2");
    refuses(Forcing(2), "1,2\n\"3,4\n5,6\n", "quote");
    for role in [Matrix, Forcing(2), Coefficients] {
        for factor in ["   1.0e-03 *", "Common scaling factor is 1000"] {
            refuses(
                role,
                &format!("A =\n\n{factor}\n\n0.5 2\n1.5 3\n"),
                "line 3",
            );
        }
        refuses(
            role,
            "0.5 2\n1.5 3\n [ reached getOption(\"max.print\") -- omitted 8 rows ]\n",
            "line 3",
        );
    }
}

#[test]
fn any_row_names_are_left_out_under_an_empty_corner() {
    for separator in [",", "\t", ";"] {
        for [a, b] in [["1A", "2B"], ["\"(0, 1]\"", "\"(1, 2]\""], ["0.5", "1.5"]] {
            let text = format!("@{a}@{b}\n{a}@0.5@0.1\n{b}@0.2@0.3\n").replace('@', separator);
            reads(Matrix, &text, "[[0.5, 0.1], [0.2, 0.3]]");
        }
    }
    refuses(Matrix, ",0.5,1.5\n7.5,1,2\n2.5,3,4\n", "line 1");
    refuses(Matrix, "a,b\n50%,25%\n10%,200%\n", "0.5 for 50%");
}
