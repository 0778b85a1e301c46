//! Rows, columns and files are matched by their names.

use crate::program::Folder;
use serde_json::{Value, json};
use std::io::Write;

const WINTER: &str = ",seed,adult\nseed,1,2\nadult,3,4\n";

fn product(folder: &Folder, problem: Value) -> Value {
    folder.write("p.json", problem.to_string());
    folder.json("product p.json --exact", 0)["matrix"].clone()
}

#[test]
fn any_order_of_rows_and_columns_gives_one_matrix() {
    for summer in [
        ",seed,adult\nseed,5,6\nadult,7,8\n",
        ",seed,adult\nadult,7,8\nseed,5,6\n",
        ",Adult,Seed\nseed,6,5\nadult,8,7\n",
        "adult,seed\n8,7\n6,5\n",
        "adult,8,7\nseed,6,5\n",
        "\"\",\"adult\",\"seed\"\n\"1\",8,7\n\"2\",6,5\n",
        ",V1,V2\nadult,8,7\nseed,6,5\n",
        "5,6\n7,8\n",
        "# adult seed\n8 7\n6 5\n",
        "adult (kg),seed:\n8,7\n6,5\n",
    ] {
        let folder = Folder::with(&[("winter.csv", WINTER), ("summer.csv", summer)]);
        let found = product(
            &folder,
            json!({"coefficients": [["winter.csv"], ["summer.csv"]]}),
        );
        assert_eq!(found, json!([["23", "34"], ["31", "46"]]), "{summer:?}");
    }
}

#[test]
fn names_become_labels_and_order_the_vectors() {
    let problem = r#"{"matrix": "winter.csv", "initial": "y.csv", "forcing": "f.csv"}"#;
    let folder = Folder::with(&[
        ("winter.csv", WINTER),
        ("y.csv", "adult,10\nseed,1\n"),
        ("f.csv", "adult,seed\n200,100\n"),
        ("p.json", problem),
    ]);
    folder.run("solve p.json --at 1 --exact --out y1.csv", 0);
    assert!(folder.read("y1.csv").ends_with(",seed,adult\n1,121,243\n"));

    let swapped = json!([["4", "3"], ["2", "1"]]);
    assert_eq!(
        product(
            &folder,
            json!({"matrix": "winter.csv", "labels": ["adult", "seed"]})
        ),
        swapped
    );
    let named = json!({"named": [[1, 2], [3, 4]], "columns": ["seed", "adult"]});
    assert_eq!(
        product(
            &folder,
            json!({"matrix": named, "labels": ["adult", "seed"]})
        ),
        swapped
    );
}

#[test]
fn names_that_cannot_be_matched_are_refused() {
    for (table, words) in [
        (&b",a,b\nb,1,2\nc,3,4\n"[..], "do not match"),
        (b",a,a\nx,1,2\ny,3,4\n", "twice"),
        (b"Gr\xf6\xdfe;H\xf6he\n1;2\n3;4\n", "UTF-8"),
    ] {
        let folder = Folder::with(&[]);
        folder.write("t.csv", table);
        assert!(folder.run("product t.csv", 2).1.contains(words));
    }
}

/// The least parts of a workbook, with a sheet for each name. A cell that parses as a number is one.
fn workbook(sheets: &[(&str, &[&[&str]])]) -> Vec<u8> {
    let mut book = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    let mut add = |name: &str, text: String| {
        book.start_file(name, zip::write::SimpleFileOptions::default())
            .unwrap();
        book.write_all(text.as_bytes()).unwrap();
    };
    let (mut listed, mut linked) = (String::new(), String::new());
    for (id, (name, rows)) in (1..).zip(sheets) {
        listed += &format!(r#"<sheet name="{name}" sheetId="{id}" r:id="rId{id}"/>"#);
        linked += &format!(
            r#"<Relationship Id="rId{id}" Type="x/worksheet" Target="worksheets/sheet{id}.xml"/>"#
        );
        let mut cells = String::new();
        for (row, texts) in (1..).zip(*rows) {
            cells += &format!(r#"<row r="{row}">"#);
            for (column, text) in ('A'..).zip(*texts).filter(|own| !own.1.is_empty()) {
                let kind = if text.starts_with('#') {
                    "e"
                } else if text.parse::<f64>().is_ok() {
                    "n"
                } else {
                    "str"
                };
                cells += &format!(r#"<c r="{column}{row}" t="{kind}"><v>{text}</v></c>"#);
            }
            cells += "</row>";
        }
        add(
            &format!("xl/worksheets/sheet{id}.xml"),
            format!("<worksheet><sheetData>{cells}</sheetData></worksheet>"),
        );
    }
    add(
        "xl/workbook.xml",
        format!("<workbook><sheets>{listed}</sheets></workbook>"),
    );
    add(
        "xl/_rels/workbook.xml.rels",
        format!("<Relationships>{linked}</Relationships>"),
    );
    add("_rels/.rels", r#"<Relationships><Relationship Id="r" Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/officeDocument" Target="xl/workbook.xml"/></Relationships>"#.into());
    book.finish().unwrap().into_inner()
}

#[test]
fn a_sheet_is_a_table() {
    let wet: &[&[&str]] = &[
        &["Plot 7"],
        &[],
        &["", "", "a", "b"],
        &["", "b", "3", "4"],
        &["", "a", "1.125", "950"],
    ];
    let dry: &[&[&str]] = &[&["1", "2"], &["#DIV/0!", "4"]];
    let folder = Folder::with(&[]);
    folder.write("one.xlsx", workbook(&[("Wet", wet), ("Sheet2", &[])]));
    folder.write("two.xlsx", workbook(&[("Dry", dry), ("Wet", wet)]));
    for name in ["one.xlsx", "two.xlsx:Wet"] {
        assert_eq!(
            product(&folder, json!({"matrix": name})),
            json!([["9/8", "950"], ["3", "4"]])
        );
    }
    assert!(
        folder
            .run("product two.xlsx", 2)
            .1
            .contains("\"Dry\", \"Wet\"")
    );
    assert!(
        folder
            .run("product two.xlsx:Dry", 2)
            .1
            .contains("line 2, cell 1")
    );
}
