//! A table is read whole and right, or refused with its line.

use monodromy::io::{AnyProblem, Reader};
use monodromy::{Options, Result};

/// What the problem asks of the table.
#[derive(Clone, Copy, Debug)]
pub enum Role {
    Matrix,
    /// Vectors of this many entries, one on each row.
    Forcing(usize),
    /// Phases by terms, of any shape.
    Coefficients,
}
use Role::{Coefficients, Forcing, Matrix};

/// The JSON of a problem with `table` in that role.
fn problem(role: Role, table: &str) -> String {
    match role {
        Matrix => format!(r#"{{"matrix": {table}}}"#),
        Coefficients => format!(r#"{{"coefficients": {table}}}"#),
        Forcing(d) => {
            let zero = vec![vec![0; d]; d];
            format!(r#"{{"matrix": {zero:?}, "forcing": {table}}}"#)
        }
    }
}

/// Every number of the equation. The reading is exact, so digits count too.
pub fn read(role: Role, text: &str, table: &str) -> Result<String> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("t.csv"), text).unwrap();
    let problem =
        Reader::new(true, &Options::default()).parse(&problem(role, table), folder.path())?;
    Ok(match problem {
        AnyProblem::Exact(problem) => format!("{:?}", problem.system),
        AnyProblem::ComplexExact(problem) => format!("{:?}", problem.system),
        _ => unreachable!("the reader is exact"),
    })
}

fn outcome(role: Role, text: &str) -> Result<String> {
    read(role, text, "\"t.csv\"")
}

pub fn inline(role: Role, rows: &str) -> String {
    read(role, "", rows).unwrap()
}

#[track_caller]
pub fn reads(role: Role, text: &str, rows: &str) {
    let found = outcome(role, text).unwrap_or_else(|error| panic!("{role:?}: {text:?}: {error}"));
    assert_eq!(found, inline(role, rows), "{role:?}: {text:?}");
}

#[track_caller]
pub fn refuses(role: Role, text: &str, words: &str) {
    let found = outcome(role, text).map_err(|error| error.to_string());
    let says = found.as_ref().is_err_and(|message| message.contains(words));
    assert!(says, "{role:?}: {text:?}: {found:?}");
}

#[test]
fn the_comparison_sees_every_number() {
    for role in [Matrix, Forcing(2), Coefficients] {
        let base = inline(role, "[[1, 2], [3, 4]]");
        assert_ne!(base, inline(role, "[[1, 2], [3, 5]]"));
        assert_ne!(base, inline(role, "[[1, 3], [2, 4]]"));
    }
}

#[test]
fn labels_titles_and_notes_are_left_out_in_every_role() {
    let texts = [
        ",1,2\n1,0.5,0.1\n2,0.2,0.3\n",
        ",2020,2021\nyoung,0.5,0.1\nold,0.2,0.3\n",
        ",10,20\n10,0.5,0.1\n20,0.2,0.3\n",
        ",a,b\n7,0.5,0.1\n3,0.2,0.3\n",
        ",a,b\n0,0.5,0.1\n1+,0.2,0.3\n",
        "\"a\" \"b\"\n\"7\" 0.5 0.1\n\"3\" 0.2 0.3\n",
        "\"1\",0.5,0.1\n\"2\",0.2,0.3\n",
        "\"1\",\"2\"\n0.5,0.1\n0.2,0.3\n",
        "age,0-4,5+\n0-4,0.5,0.1\n5+,0.2,0.3\n",
        "date;x;y\n01.02.2020;0,5;0,1\n02.02.2020;0,2;0,3\n",
        "date,x,y\n2020-01-01 12:00,0.5,0.1\n2020-01-02 12:00,0.2,0.3\n",
        "Table 1\n\nx,y\n0.5,0.1\n0.2,0.3\n\nSource: Smith (2020), page 12\n* estimated\n",
        "Table 1 of 2\nyear 2024\nrun 3\n0.5,0.1\n0.2,0.3\n",
        "| x | y |\n|---|---|\n| 0.5 | 0.1 |\n| 0.2 | 0.3 |\n",
        "#X Y\n#1,2\n0.5 0.1 # first\n\n0.2 0.3\n",
        ",,\n,x,y\n,0.5,0.1\n,0.2,0.3\n",
        "1//2\t1//10\n2.0f-1\t3D-1\n",
    ];
    for text in texts {
        for role in [Matrix, Forcing(2), Coefficients] {
            reads(role, text, "[[0.5, 0.1], [0.2, 0.3]]");
        }
    }
}

#[test]
fn numbers_are_read_as_other_programs_write_them() {
    let complex = r#"[[{"re": 0.5, "im": 1}, {"re": -2, "im": -0.05}]]"#;
    for (text, rows) in [
        ("0.5 + 1.0im\t-2.0 - 5.0e-2im\n", complex),
        ("0.5 + 1.0im -2.0 - 0.05im\n", complex),
        ("1//2 + 1//1*im,-2//1 - 1//20*im\n", complex),
        (" (5e-01+1e+00j)  (-2e+00+-5e-02j)\n", complex),
        ("\"1,234.5\",\"1,200\"\n", "[[1234.5, 1200]]"),
        ("1,234.5\t-2,000,000\n", "[[1234.5, -2000000]]"),
        ("1.234,5;1.200\n", "[[1234.5, 1200]]"),
        ("1\u{a0}234,5;1,200\n", "[[1234.5, 1.2]]"),
        ("1'234.5;0.5\n", "[[1234.5, 0.5]]"),
        ("1.234,2.345\n", "[[1.234, 2.345]]"),
    ] {
        reads(Forcing(2), text, rows);
    }
}

#[test]
fn the_needed_shape_settles_what_it_can() {
    let square = "[[0.5, 0.1], [0.2, 0.3]]";
    for (role, text, rows) in [
        (Matrix, "0.5,0.1\n0.2,0.3\nYear,2024\n", square),
        (Matrix, "stage,1,2\n1,0.5,0.1\n2,0.2,0.3\n", square),
        (Matrix, "0,1\n1,1\n", "[[0, 1], [1, 1]]"),
        (Forcing(1), "week,f\n1,1.5\n2,2.5\n", "[1.5, 2.5]"),
        (Forcing(1), "index,y\n5,1.5\n6,2.5\n", "[1.5, 2.5]"),
        (Forcing(2), "Year,a,b\n1990,0.5,0.1\n1995,0.2,0.3\n", square),
        (
            Forcing(2),
            "year,month,a,b\n2020,12,0.5,0.1\n2021,1,0.2,0.3\n",
            square,
        ),
        (Forcing(1), "t,f\n0.0,3\n0.1,1\n0.2,2\n", "[3, 1, 2]"),
        (
            Matrix,
            ",Unnamed: 0,a,b\n0,0,0.5,0.1\n1,1,0.2,0.3\n",
            square,
        ),
        (Matrix, "0,1\n0.5,0.1\n0.2,0.3\n", square),
        (Matrix, "stage,1,2\na,0.5,0.1\nb,0.2,0.3\n", square),
        (Matrix, "0,0.5,0.1\n1,0.2,0.3\n", square),
        (Forcing(2), "0,9\n0,8\n", "[[0, 9], [0, 8]]"),
        (Coefficients, "1 1\n", "[[1, 1]]"),
    ] {
        reads(role, text, rows);
    }
}

#[test]
fn what_could_be_two_things_is_refused_with_its_line() {
    for (role, text, place) in [
        (Matrix, ",a,b\na,0.5,0.1\nb,4.0,\n", "line 3, cell 3"),
        (Matrix, ",1,2\n3,4,5\n6,7,8\n", "line 1, cell 1"),
        (Forcing(1), "f\n1.5\n\"\"\n3.5\n", "line 3"),
        (Forcing(1), "f\n1.5\n\n3.5\n", "line 3"),
        (Forcing(1), "f\n1.5\n3.5\n\"\"\n", "line 4"),
        (Forcing(1), "f\n1.5\n3.5\nunknown\n", "line 4"),
        (Forcing(1), "f\n\"1,200\"\n980\n", "line 2"),
        (Forcing(1), "f\n1,5\n2,5\n", "line 2"),
        (Forcing(1), "1,234.5\n", "line 1"),
        (Forcing(1), "1,234.5\n2,345.6\n980.1\n", "thousands"),
        (Forcing(1), "1 234\n2 345\n", "line 1"),
        (Forcing(2), "1,2\n,\n3,4\n", "line 2"),
        (Forcing(2), "1,2\n3,4\nYear,2024\n", "line 3"),
        (Forcing(2), "1,5;2.5\n", "line 1"),
        (Forcing(2), "1,5;2.500\n", "line 1"),
        (Coefficients, "a,3,2\nb,1,4\nTotal,4,6\n", "line 3"),
        (
            Coefficients,
            "a,b,c\n1.5,2,\n3,4,\n",
            "fit the rows at line 2",
        ),
        (Coefficients, "a,b,c\n,1.5,2\n,3,4\n", "line 2, cell 1"),
        (Coefficients, "x,y\n1,234.5,2,345.6\n", "line 2"),
        (Coefficients, "1,050.5,7.5\n", "line 1"),
        (Coefficients, "stage,a,b\n0,0.5,0.2\n1,0.4,0.1\n", "index"),
        (Coefficients, "0,1\n0.5,0.1\n", "header"),
        (Coefficients, "5%,1\n6%,2\n", "line 1, cell 1"),
        (Coefficients, "NA,1\nNA,2\n", "line 1, cell 1"),
    ] {
        refuses(role, text, place);
    }
}

/// A table of decimals, as some program might save it.
struct Saved {
    role: Role,
    values: Vec<Vec<f64>>,
    cells: Vec<Vec<String>>,
    delimiter: &'static str,
    has_header: bool,
    has_names: bool,
    title: &'static str,
    note: &'static str,
}

impl Saved {
    fn random(rng: &mut fastrand::Rng) -> Self {
        let columns = rng.usize(1..5);
        let (role, rows) = match rng.usize(..3) {
            0 => (Matrix, columns),
            1 => (Forcing(columns), rng.usize(2..6)),
            _ => (Coefficients, rng.usize(2..6)),
        };
        let mut value = |_| f64::from(2 * rng.i32(-400..400) + 1) / 4.0;
        let values: Vec<Vec<f64>> = (0..rows)
            .map(|_| (0..columns).map(&mut value).collect())
            .collect();

        let delimiter = [",", ";", "\t", " "][rng.usize(..4)];
        let has_names = rng.bool();
        let has_commas = delimiter == ";" && (columns > 1 || has_names) && rng.bool();
        let cell = |value: &f64| {
            value
                .to_string()
                .replace('.', if has_commas { "," } else { "." })
        };
        Self {
            role,
            cells: values
                .iter()
                .map(|row| row.iter().map(cell).collect())
                .collect(),
            values,
            delimiter,
            has_header: rng.bool(),
            has_names,
            title: ["", "Survival by stage\n\n", "# 2024\n"][rng.usize(..3)],
            note: ["", "\nSource: our own counts\n"][rng.usize(..2)],
        }
    }

    fn text(&self) -> String {
        let line = |name: String, cells: Vec<String>| {
            let cells: Vec<_> = self
                .has_names
                .then_some(name)
                .into_iter()
                .chain(cells)
                .collect();
            cells.join(self.delimiter) + "\n"
        };
        let labels = (0..self.cells[0].len()).map(|j| format!("x{j}")).collect();
        let header = self.has_header.then(|| line(String::new(), labels));
        let rows = self.cells.iter().enumerate();
        let rows = rows.map(|(i, row)| line(format!("r{i}"), row.clone()));
        let table: String = header.into_iter().chain(rows).collect();
        [self.title, &table, self.note].concat()
    }
}

#[test]
fn any_saved_table_is_read_right_and_none_with_a_faulty_cell_is_read() {
    let faults = [
        "NA",
        "nan",
        "#DIV/0!",
        "#NV",
        "#ЗНАЧ!",
        "Err:502",
        "-",
        "?",
        "0.5*",
        "0.5a",
        "3¹",
        "12%",
        "$5",
        "(0.5)",
        "<0.1",
        "\"\"",
    ];
    let mut doubts = 0;
    for (seed, mut rng) in crate::support::seeds(3000) {
        let mut saved = Saved::random(&mut rng);
        // A first column may be even, and a last row hold sums or means, by chance.
        match outcome(saved.role, &saved.text()) {
            Err(doubt) if doubt.to_string().contains("say which") => doubts += 1,
            _ => reads(saved.role, &saved.text(), &format!("{:?}", saved.values)),
        }

        let row = rng.usize(..saved.cells.len());
        let column = rng.usize(..saved.cells[0].len());
        saved.cells[row][column] = faults[rng.usize(..faults.len())].to_owned();
        let found = outcome(saved.role, &saved.text());
        assert!(
            found.is_err(),
            "seed {seed}: {:?} as {:?}: {found:?}",
            saved.text(),
            saved.role
        );
    }
    assert!(
        doubts < crate::support::seeds(3000).count() / 200,
        "{doubts}"
    );
}
